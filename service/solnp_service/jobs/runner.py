"""One stretch of a job's running: until it ends, fails or is interrupted."""

import asyncio
import logging
import time
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from solnp_core.catalogue import UnsuitableMethod
from solnp_service.cluster import Dispatcher, LoadError
from solnp_service.errors import Unavailable
from solnp_service.jobs.cache import CachingEvaluator, Claims
from solnp_service.jobs.evaluators import ClusterEvaluator, Evaluator, FormulaEvaluator
from solnp_service.jobs.plan import Plan
from solnp_service.jobs.results import plain_result, unevaluated_start
from solnp_service.jobs.salvage import best_in_store
from solnp_service.jobs.search import Departure
from solnp_service.jobs.solving import JobFailure, Solving
from solnp_service.jobs.tracking import TrackedJob
from solnp_service.jobs.wording import UPGRADE_NOTE
from solnp_service.metrics import Metrics
from solnp_service.runs import printable
from solnp_service.schemas.jobs import Result
from solnp_service.store import Store
from solnp_service.store.evaluations import insert_restart

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.5


@dataclass(frozen=True)
class Resources:
    """What all runners share."""

    store: Store
    dispatcher: Dispatcher
    arithmetic: Executor
    claims: Claims
    metrics: Metrics


class Runner:
    def __init__(self, job: TrackedJob, resources: Resources) -> None:
        self._job, self._record, self._resources = job, job.record, resources
        self._evaluator: Evaluator | None = None
        self._interrupted = False
        self._out_of_time: str | None = None
        self._clock = time.monotonic()
        self.task = asyncio.create_task(self._run(), name=f"job {job.id}")

    @property
    def waiting(self) -> str | None:
        return self._evaluator.waiting if self._evaluator else None

    def drain(self) -> None:
        """End once the evaluations in flight are stored."""
        self._tick()
        self._interrupted = True
        if self._evaluator:
            self._evaluator.drain()

    async def kill(self) -> None:
        """End at once, killing the evaluations in flight."""
        self.drain()
        if self._evaluator:
            await self._evaluator.kill()

    async def _run(self) -> None:
        try:
            await self._job.move("running", only_from=["queued"], patient=True)
            plan = await self._job.plan()
            result = await self._with_evaluator(plan)
            if result is None and self._out_of_time:
                result = await self._stopped_short(plan, self._out_of_time)
            if result is not None:
                await self._job.move("finished", result=result, patient=True)
        except Unavailable:
            await asyncio.sleep(_TICK_SECONDS)  # the manager starts it again
        except (JobFailure, LoadError, UnsuitableMethod) as failure:
            await self._fail(str(failure))
        except Exception as error:
            logger.exception("Job %s failed", self._job.id)
            await self._fail(
                f"The service failed on this job ({type(error).__name__}: {error}). Its "
                "evaluations are kept, and resuming it goes on from the best one."
            )

    async def _fail(self, error: str) -> None:
        await self._job.move("failed", error=printable(error), patient=True)

    async def _with_evaluator(self, plan: Plan) -> Result | None:
        if self._interrupted:
            return None
        evaluator = self._evaluator = self._open_evaluator(plan)
        timer = asyncio.create_task(self._keep_time())
        try:
            return await self._solve(plan, evaluator)
        finally:
            self._tick()
            timer.cancel()
            # Only a shutdown cancels the task, and the next server collects what still runs.
            await evaluator.close(kill=not self.task.cancelling())

    def _open_evaluator(self, plan: Plan) -> Evaluator:
        if plan.simulator is None:
            return FormulaEvaluator(plan.formula_slots)
        record, resources, registration = self._record, self._resources, plan.simulator.registration
        lane = resources.dispatcher.open(
            record.id,
            registration,
            outputs=plan.formulation.output_names,
            proven=record.evaluations > record.failed_evaluations,
            warn=self._job.warn,
        )
        if not registration.cache:
            return ClusterEvaluator(lane, plan.formulation)
        return CachingEvaluator(
            lane, plan.formulation, plan.simulator.record, resources.store, resources.claims
        )

    async def _solve(self, plan: Plan, evaluator: Evaluator) -> Result | None:
        shared = self._resources
        while True:
            solving = Solving(
                self._job, plan, evaluator, shared.store, shared.arithmetic, shared.metrics
            )
            try:
                return await solving.solve(lambda: self._interrupted)
            except Departure:
                if solving.replaying:
                    self._job.warn(UPGRADE_NOTE)
            best = await best_in_store(shared.store, self._job, patient=True)
            start = best.evaluation if best else None
            restart = partial(insert_restart, job=self._record.index, start=start)
            await self._job.commit(restart, best=best)
            if self._record.evaluations >= self._record.max_evaluations:
                message = "The budget is spent. Resume the job with a larger max_evaluations."
                return await self._stopped_short(plan, message)

    async def _stopped_short(self, plan: Plan, message: str) -> Result:
        best = await best_in_store(self._resources.store, self._job, patient=True)
        await self._job.commit(best=best)
        return plain_result(best or unevaluated_start(plan), "budget_exhausted", message)

    def _tick(self) -> None:
        """Time without a worker or without the store is not running time."""
        now = time.monotonic()
        able = self._evaluator and self._evaluator.slots and not self._resources.store.outage
        if able and not self._interrupted:
            self._record.seconds += now - self._clock
        self._clock = now

    async def _keep_time(self) -> None:
        while not self._interrupted:
            self._tick()
            limit = self._record.options.get("max_seconds")
            left = _TICK_SECONDS if limit is None else limit - self._record.seconds
            if left <= 0:
                self._out_of_time = (
                    f"The job ran for its max_seconds, {limit:g}. Resume it with a larger one."
                )
                await asyncio.shield(self.kill())
            await asyncio.sleep(min(max(left, 0.01), _TICK_SECONDS))
