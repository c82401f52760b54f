"""From batch to batch: replay what is stored, evaluate the rest, store it, tell the solver."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import aclosing
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa

from solnp_core.result import EvaluatedPoint
from solnp_service.jobs.evaluators import Evaluator, Finished
from solnp_service.jobs.plan import Plan
from solnp_service.jobs.results import beats, describe_point, solver_result
from solnp_service.jobs.search import Batch, Departure, Search, digest
from solnp_service.jobs.tracking import TrackedJob
from solnp_service.metrics import Metrics
from solnp_service.schemas.jobs import Point, Result
from solnp_service.store import Store, tables
from solnp_service.store import evaluations as stored
from solnp_service.store.evaluations import Restart, Row, StoredValue
from solnp_service.store.writer import Operation

T = TypeVar("T")

# A job stops after failures in a row that reach both counts, and two for each variable. At the edge
# of a region where the simulator fails, every probe to one side may fail, however few the workers.
FAILED_ROUNDS, FAILED_EVALUATIONS = 5, 30


class JobFailure(Exception):
    """The job cannot go on. The message becomes its `error`."""


class Solving:
    """One solver's run, from the job's latest restart."""

    def __init__(
        self,
        job: TrackedJob,
        plan: Plan,
        evaluator: Evaluator,
        store: Store,
        arithmetic: Executor,
        metrics: Metrics,
    ) -> None:
        self._job, self._record, self._plan, self._evaluator = job, job.record, plan, evaluator
        self._store, self._arithmetic, self._metrics = store, arithmetic, metrics
        self._restart = Restart()
        self._earlier: dict[str, int] = {}  # the evaluations from before the restart, by point
        self._replaying = True
        self._unsaved: list[Operation] = []  # these ride with the next commit
        self._recent: dict[int, Row] = {}  # the current batch's evaluations, by index

    async def solve(self, interrupted: Callable[[], bool]) -> Result | None:
        """None if interrupted."""
        self._search = await self._read(self._begin)
        while not interrupted():
            batch = await self._replayed_batch()
            if batch is None:
                options = await self._options()
                if options is None:
                    return None
                if (batch := await self._new_batch(options)) is None:
                    return await self._result()
            await self._complete(batch)
            if batch.missing:
                return None
            await self._tell(batch)
        return None

    async def _compute(self, function: Callable[..., T], *arguments: object) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._arithmetic, function, *arguments)

    async def _read(self, operation: Callable[..., T], *arguments: object) -> T:
        return await self._store.read(
            lambda connection: operation(connection, self._record.index, *arguments), patient=True
        )

    def _begin(self, connection: sa.Connection, job: int) -> Search:
        restart = self._restart = stored.latest_restart(connection, job)
        if restart.start is None:
            return Search(self._plan, restart, None)
        for row in stored.scan_evaluations(connection, job, statuses=["ok"]):
            if row["index"] >= restart.evaluations:
                break
            self._earlier[digest(row["x"])] = row["index"]
        return Search(self._plan, restart, stored.load_evaluation(connection, job, restart.start))

    async def _replayed_batch(self) -> Batch | None:
        if not self._replaying:
            return None
        found = await self._read(stored.load_batch, self._search.next_batch)
        if found is None:
            self._replaying = False
            return None

        def replay() -> Batch:
            batch = self._search.ask(found.options)
            if batch is None or batch.digest != found.digest:
                raise Departure
            self._search.restore(batch, found.values)
            return batch

        return await self._compute(replay)

    async def _options(self) -> dict[str, Any] | None:
        """The options that may change, as they stand. None if interrupted."""
        record, evaluator = self._record, self._evaluator
        slots = evaluator.slots or record.parallelism or await evaluator.wait_for_slots()
        if not slots:
            return None
        return {
            "parallelism": self._plan.parallelism(record.options, slots),
            "max_evaluations": record.max_evaluations,
            "max_seconds": record.options.get("max_seconds"),
        }

    async def _new_batch(self, options: dict[str, Any]) -> Batch | None:
        batch = await self._compute(self._search.ask, options)
        if batch:
            row = {"index": batch.index, "round": batch.round_of(0), "digest": batch.digest}
            self._unsaved = [self._job.inserting(tables.batches, [row | {"options": options}])]
            self._record.parallelism = options["parallelism"]
        return batch

    async def _complete(self, batch: Batch) -> None:
        self._recent.clear()
        if self._earlier:
            earlier = await self._read(self._earlier_values, batch)
            await self._compute(self._search.restore, batch, earlier)
        if missing := batch.missing:
            self._evaluator.limit(self._record.options.get("parallelism"))
            async with aclosing(self._evaluator.evaluate(batch.points, missing)) as runs:
                async for finished in runs:
                    await self._save(batch, finished)

    def _earlier_values(
        self, connection: sa.Connection, job: int, batch: Batch
    ) -> list[StoredValue]:
        values = []
        for position in batch.missing:
            index = self._earlier.get(digest(batch.points[position]))
            if index is not None and (row := stored.load_evaluation(connection, job, index)):
                values.append(StoredValue(position, index, row["status"], row["outputs"]))
        return values

    async def _save(self, batch: Batch, finished: list[Finished]) -> None:
        record = self._record
        rows = await self._compute(self._search.absorb, batch, finished, record.evaluations)
        await self._commit(
            self._job.inserting(tables.evaluations, rows),
            evaluations=record.evaluations + len(rows),
            failed_evaluations=record.failed_evaluations + sum(r["status"] != "ok" for r in rows),
            cached_evaluations=record.cached_evaluations + sum(r["cached"] for r in rows),
        )
        self._metrics.count_evaluations(rows)
        for row in rows:
            self._recent[row["index"]] = {**row, "x": batch.points[row["position"]]}
        if self._search.misfit:
            raise JobFailure(self._search.misfit)

    async def _commit(self, *operations: Operation, **changes: Any) -> None:
        unsaved, self._unsaved = self._unsaved, []
        await self._job.commit(
            *unsaved, *operations, parallelism=self._record.parallelism, **changes
        )

    async def _tell(self, batch: Batch) -> None:
        search, record = self._search, self._record
        best = await self._compute(search.tell, batch)
        if best is None:
            await self._commit(rounds=batch.last_round)
            count = search.failed_in_a_row
            raise JobFailure(
                f"The first batch failed whole ({count} of {count} evaluations), so check the "
                f"start and the simulator. {await self._last_error()}"
            )
        if batch.last_round > record.rounds:
            await self._add_iteration(batch, await self._best_point(best))
        rounds, count = search.failed_rounds_in_a_row, search.failed_in_a_row
        enough = max(FAILED_EVALUATIONS, 2 * self._plan.formulation.size)
        if rounds >= FAILED_ROUNDS and count >= enough and not search.solver.done:
            raise JobFailure(
                f"Every evaluation of the last {rounds} rounds failed ({count} in a row). Once the "
                f"cause is fixed, resume the job: it goes on from its best point. "
                f"{await self._last_error()}"
            )

    async def _best_point(self, best: EvaluatedPoint) -> Point:
        index, held = self._search.evaluation_of(best.index), self._record.best
        if held and (held.evaluation, held.feasible) == (index, best.feasible):
            return held
        row = self._recent.get(index) or await self._read(stored.load_evaluation, index)
        assert row is not None
        point = await self._compute(
            partial(describe_point, self._plan, self._search.layout, row, feasible=best.feasible)
        )
        # A global method that is restarted need not evaluate its start, the best point so far.
        start = self._restart.start
        if held and held.evaluation == start and not self._search.has_seen(start):
            return held if beats(self._plan, held, point) else point
        return point

    async def _add_iteration(self, batch: Batch, best: Point) -> None:
        record = self._record
        self._metrics.rounds.inc(batch.last_round - record.rounds)
        iteration = {
            "round": batch.last_round,
            "evaluations": record.evaluations,
            "best": best.evaluation,
            **best.model_dump(include={"objective", "violation", "feasible"}),
        }
        changes = {} if best is record.best else {"best": best}
        method = self._search.solver.method
        await self._commit(iteration=iteration, rounds=batch.last_round, method=method, **changes)

    async def _result(self) -> Result:
        assert self._record.best is not None
        result = await self._compute(solver_result, self._search, self._record.best)
        if self._search.failed_rounds_in_a_row > 1 and not result.success:
            count = self._search.failed_in_a_row
            result.message += f" The last {count} evaluations failed. {await self._last_error()}"
        return result

    async def _last_error(self) -> str:
        row = await self._read(stored.last_failure)
        return f"Evaluation {row['index']} says:\n{row['error']}" if row else ""
