import json
from typing import NamedTuple

import pytest

from solnp.cli import main
from tests.clients.fixtures import clean_environment, client, gate  # noqa: F401


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def solnp(capsys, monkeypatch, tmp_path):
    """Runs a command in this process. An error that it does not handle fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return Ran(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def local_server(server, monkeypatch, clean_environment):  # noqa: F811
    monkeypatch.setenv("SOLNP_DATA", str(server.data))
    return server
