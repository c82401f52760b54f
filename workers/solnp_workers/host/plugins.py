"""The Dask worker plugins: one host for each worker, and one plugin for each simulator version."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Worker, WorkerPlugin

from solnp_workers.child.protocol import Request
from solnp_workers.host.ledger import Ledger, Run
from solnp_workers.host.process import Child
from solnp_workers.host.runner import Runner, Simulator
from solnp_workers.host.switch import KillSwitch
from solnp_workers.messages import Assignment, HostOptions, Reply
from solnp_workers.registration import parse_registration

PATIENCE = 0.1
"""Seconds after which an assignment of several points answers with what it has."""

_MOST_CHECKS = 16
_WARM_FOR = 300.0
_TIDY_EVERY = 10.0


class Host(WorkerPlugin):
    """Owns the worker's child processes and the record of its runs."""

    name = "solnp-host"

    def __init__(self, options: HostOptions) -> None:
        self._options = options

    def setup(self, worker: Worker) -> None:
        self.simulators: dict[str, Simulator] = {}
        self.ledger = Ledger()
        self._runner = Runner(self._options, worker.state.nthreads)
        self._checks = ThreadPoolExecutor(_MOST_CHECKS, "solnp-check")
        self._tidying = asyncio.create_task(self._tidy())

    async def teardown(self, worker: Worker) -> None:
        self._tidying.cancel()
        self.ledger.close()
        self._checks.shutdown(wait=False, cancel_futures=True)
        await asyncio.to_thread(self._runner.close)

    async def check(self, digest: str) -> str | None:
        """A load may hang, so it gets a thread that nothing else waits for."""
        check = self._checks.submit(self._runner.check, self.simulators[digest], KillSwitch())
        return await asyncio.wrap_future(check)

    def evaluate(self, assignment: Assignment) -> Reply:
        self.ledger.hear(assignment.owner, assignment.stored)
        simulator = self.simulators[assignment.simulator]
        if len(assignment.points) > 1:
            return self._evaluate_several(simulator, assignment)
        run = self.ledger.enter(assignment, 0)
        self._carry_out(run, simulator, assignment)
        return Reply([self.ledger.hand_over(run.id)])

    def _evaluate_several(self, simulator: Simulator, assignment: Assignment) -> Reply:
        """Run quick points in turn, but let no slow one hold back those before or after it."""
        requests = [
            Request(point, assignment.needed, assignment.job) for point in assignment.points
        ]
        quick, child = self._runner.run_streak(simulator, requests)
        runs = [self.ledger.enter(assignment, len(quick))]
        answering = threading.Lock()

        def work() -> None:
            self._carry_out(runs[0], simulator, assignment, child)
            for position in range(len(quick) + 1, len(requests)):
                if runs[-1].lost or not answering.acquire(blocking=False):
                    return
                runs.append(self.ledger.enter(assignment, position))
                answering.release()
                self._carry_out(runs[-1], simulator, assignment)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(PATIENCE)
        answering.acquire()
        running = not runs[-1].ended.is_set()
        ended = runs[:-1] if running else runs
        return Reply(quick + [self.ledger.hand_over(run.id) for run in ended], running)

    def _carry_out(
        self, run: Run, simulator: Simulator, assignment: Assignment, child: Child | None = None
    ) -> None:
        request = Request(assignment.points[run.id.position], assignment.needed, assignment.job)
        try:
            if child or not run.switch.pulled.is_set():  # the switch kills a child that has begun
                run.result = self._runner.evaluate(simulator, request, run.switch, child)
        finally:
            run.ended.set()

    async def _tidy(self) -> None:
        while True:
            await asyncio.sleep(_TIDY_EVERY)
            self._runner.pool.retire(idle_for=_WARM_FOR)
            self.ledger.expire(time.monotonic())


class SimulatorPlugin(WorkerPlugin):
    """One version of a simulator, as plain data. Only a child process ever loads it."""

    def __init__(self, owner: str, digest: str, registration: dict[str, Any]) -> None:
        self.name = plugin_name(owner, digest)
        self.digest = digest
        self.registration = registration

    def setup(self, worker: Worker) -> None:
        host_of(worker).simulators[self.digest] = Simulator(parse_registration(self.registration))

    def teardown(self, worker: Worker) -> None:
        others = [plugin for plugin in worker.plugins.values() if isinstance(plugin, type(self))]
        if Host.name in worker.plugins and all(other.digest != self.digest for other in others):
            host_of(worker).simulators.pop(self.digest, None)


def plugin_name(owner: str, digest: str) -> str:
    return f"solnp-simulator-{digest}-{owner}"


def host_of(worker: Worker) -> Host:
    host = worker.plugins[Host.name]
    assert isinstance(host, Host)
    return host
