"""Where a job's points are evaluated: on the cluster, or in the service for formulas alone."""

import time
from collections.abc import AsyncGenerator, Sequence
from typing import NamedTuple, Protocol

from solnp_core.definition import Formulation
from solnp_service.cluster import Lane
from solnp_service.store.points import Vector
from solnp_workers.outcome import Outcome

# Formulas are computed in turns of about this length, so that other jobs and a cancel get in.
_TURN_SECONDS = 0.2
_SHORTEST_TURN = 16


class Finished(NamedTuple):
    position: int
    outcome: Outcome
    cached: bool = False


class Evaluator(Protocol):
    @property
    def slots(self) -> int: ...

    @property
    def waiting(self) -> str | None:
        """What it waits for, if it cannot work now."""

    async def wait_for_slots(self) -> int: ...

    def limit(self, runs: int | None) -> None:
        """Have no more than so many runs at once."""

    def evaluate(self, points: Vector, positions: Sequence[int]) -> AsyncGenerator[list[Finished]]:
        """Yields runs as they finish. Coming back for more says that they are stored."""

    def drain(self) -> None:
        """Start nothing new, so that `evaluate` ends once the runs in flight are delivered."""

    async def kill(self) -> None:
        """As `drain`, but the runs in flight are killed."""

    async def close(self, *, kill: bool) -> None:
        """Without `kill`, runs on outside workers go on, to be collected."""


class FormulaEvaluator:
    """There is nothing to run: the formulas are computed where any job's are."""

    waiting = None

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._open = True
        self._turn = _SHORTEST_TURN

    async def wait_for_slots(self) -> int:
        return self.slots

    def limit(self, runs: int | None) -> None:
        """Formulas are computed one after another anyway."""

    async def evaluate(
        self, points: Vector, positions: Sequence[int]
    ) -> AsyncGenerator[list[Finished]]:
        while positions and self._open:
            some, positions = positions[: self._turn], positions[self._turn :]
            outcome, began = Outcome("ok", started=time.time()), time.monotonic()
            yield [Finished(position, outcome) for position in some]
            quick = time.monotonic() - began < _TURN_SECONDS
            self._turn = (
                max(self._turn, 2 * len(some)) if quick else max(self._turn // 2, _SHORTEST_TURN)
            )

    def drain(self) -> None:
        self._open = False

    async def kill(self) -> None:
        self.drain()

    async def close(self, *, kill: bool) -> None:
        self.drain()


class ClusterEvaluator:
    def __init__(self, lane: Lane, formulation: Formulation) -> None:
        self._lane = lane
        self._formulation = formulation

    @property
    def slots(self) -> int:
        return self._lane.slots

    @property
    def waiting(self) -> str | None:
        return None if self._lane.slots else self._lane.waiting

    async def wait_for_slots(self) -> int:
        return await self._lane.wait_for_slots()

    def limit(self, runs: int | None) -> None:
        self._lane.limit = runs

    async def evaluate(
        self, points: Vector, positions: Sequence[int]
    ) -> AsyncGenerator[list[Finished]]:
        async for finished in self._lane.evaluate(
            len(positions), lambda index: self._formulation.inputs(points[positions[index]])
        ):
            yield [Finished(positions[index], outcome) for index, outcome in finished]

    def drain(self) -> None:
        self._lane.drain()

    async def kill(self) -> None:
        self.drain()
        await self._lane.kill()

    async def close(self, *, kill: bool) -> None:
        await self._lane.close(kill=kill)
