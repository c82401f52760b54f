"""Quick points go through one child together, and each must still fare as it would alone."""

import pytest

from tests.service.cluster.helpers import Job, identity, running, until
from tests.workers.helpers import alive, pids_in, python

pytestmark = pytest.mark.anyio

COUNT, ODD = 30, 7
SOURCE = """
    import os, sys, time
    def f(i, folder, deed):
        with open(folder + "/log", "a") as log:
            log.write(f"{i}\\n")
        exec(deed)
        return i
"""


@pytest.fixture
async def packed(tmp_path):
    """Starts a job of points known to be quick, one of which does the deed."""
    async with running(workers=1) as dispatcher:

        async def packed(deed, **settings):
            simulator = python(SOURCE, **settings)

            def job(deed):
                def inputs(i):
                    return {"i": i, "folder": str(tmp_path), "deed": deed if i == ODD else ""}

                return Job(dispatcher, "job", simulator, COUNT, inputs)

            await job("").values()
            (tmp_path / "log").unlink()
            return job(deed)

        yield packed


@pytest.mark.parametrize(
    ("deed", "status", "error"),
    [
        ("pass", "ok", ""),
        ("time.sleep(0.3)", "ok", ""),
        ("1 / 0", "failed", "ZeroDivisionError"),
        ("os._exit(3)", "failed", "3"),
        ("os.abort()", "failed", "SIGABRT"),
        ("time.sleep(600)", "timed_out", "timeout"),
    ],
)
@pytest.mark.parametrize("stream", ["stdout", "stderr"])
async def test_an_odd_point_keeps_its_fate_and_its_evidence(
    packed, tmp_path, stream, deed, status, error
):
    job = await packed(f"print('evidence', file=sys.{stream}); {deed}", timeout=2)
    values = await job.values()
    odd = job.outcomes.pop(ODD)
    assert odd.status == status
    assert error in (odd.error or "")
    assert getattr(odd, stream).startswith("evidence\n")
    assert values | {ODD: ODD} == identity(COUNT)
    assert {(outcome.stdout, outcome.stderr) for outcome in job.outcomes.values()} == {("", "")}
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == list(range(COUNT))


async def test_a_failed_point_is_retried_alone(packed, tmp_path):
    job = await packed("os._exit(3)", retries=2)
    assert await job.values() | {ODD: ODD} == identity(COUNT)
    assert job.outcomes[ODD].attempts == 3
    assert len((tmp_path / "log").read_text().split()) == COUNT + 2


async def test_a_kill_reaches_a_point_that_hangs_among_quick_ones(packed, tmp_path):
    job = await packed("open(f'{folder}/{os.getpid()}.pid', 'w').close(); time.sleep(600)")
    await until(lambda: pids_in(tmp_path))
    await job.lane.kill()
    assert await job.values() == identity(ODD)
    await until(lambda: not alive(pids_in(tmp_path)))


async def test_answers_too_large_for_the_socket_stay_with_their_points():
    simulator = python("import numpy\ndef f(i): return numpy.full(40_000, i)")
    async with running(workers=2) as dispatcher:
        values = await Job(dispatcher, "job", simulator, 60, lambda i: {"i": i}).values()
    assert {i: set(vector) for i, vector in values.items()} == {i: {i} for i in range(60)}
