import pytest

from tests.service.valley import SOURCE, Valley


@pytest.fixture(scope="session")
def undisturbed(server, tmp_path_factory):
    """The valley job on four slots, run to its end with no interruption."""
    server.register("valley", SOURCE)
    job = server.solve(Valley(tmp_path_factory.mktemp("valley")).definition())
    assert job["result"]["success"]
    assert job["evaluations"] > 60
    return job


@pytest.fixture
def valley(undisturbed, tmp_path):
    valley = Valley(tmp_path / "valley")
    yield valley
    valley.allow()
