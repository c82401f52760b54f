import pytest

from solnp_workers.child.protocol import Request
from solnp_workers.host.runner import Runner, Simulator
from solnp_workers.host.switch import KillSwitch
from solnp_workers.messages import HostOptions


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    runner = Runner(HostOptions(runs_folder=str(tmp_path_factory.mktemp("runs"))), slots=2)
    yield runner
    runner.close()


@pytest.fixture
def attempt(runner):
    """Evaluate one point, and give the whole result."""

    def attempt(registration, needed=None, job="job", **inputs):
        return runner.evaluate(Simulator(registration), Request(inputs, needed, job), KillSwitch())

    return attempt


@pytest.fixture
def run(attempt):
    """Evaluate one point, and give its outcome."""

    def run(registration, **inputs):
        result = attempt(registration, **inputs)
        assert result.outcome, result.load_error
        return result.outcome

    return run
