"""Fixtures for every package's tests."""

from contextlib import ExitStack

import pytest

from tests.support.postgres import Postgres, find_binaries
from tests.support.server import Server


@pytest.fixture(autouse=True)
def no_error_inside_a_method(caplog, request):
    """The solver survives such an error and logs it, but no test may."""
    yield
    errors = [each for each in caplog.get_records("call") if each.name == "solnp_core.solver"]
    expected = request.node.get_closest_marker("expects_method_error")
    assert expected or not errors, caplog.handler.format(errors[0])


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A `solnp serve` with four slots. Tests share it, so each ends the jobs that it starts."""
    with Server(tmp_path_factory.mktemp("server"), "--workers", 4) as running:
        yield running


@pytest.fixture
def start_server(tmp_path):
    """Starts a server of the test's own, with these arguments of `solnp serve`."""
    with ExitStack() as stack:

        def start(*arguments, folder="server", **options):
            return stack.enter_context(Server(tmp_path / folder, *arguments, **options))

        yield start


@pytest.fixture(scope="session")
def postgres_cluster():
    pytest.importorskip("psycopg", reason="the postgresql extra is not installed")
    if find_binaries() is None:
        pytest.skip("PostgreSQL is not installed (on Debian: apt-get install postgresql)")
    with Postgres() as cluster:
        yield cluster


@pytest.fixture
def postgres(postgres_cluster):
    """A running PostgreSQL, which the test may stop. `new_database()` gives a URL."""
    postgres_cluster.start()
    return postgres_cluster
