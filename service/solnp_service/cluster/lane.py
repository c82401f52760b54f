"""One job's way onto the cluster."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from typing import TYPE_CHECKING

from solnp_service.cluster.batch import Batch
from solnp_service.cluster.errors import LoadError
from solnp_service.cluster.simulator import Simulator
from solnp_workers.outcome import Inputs, Outcome

if TYPE_CHECKING:
    from solnp_service.cluster.flight import Flight
    from solnp_service.cluster.sharing import Sharing


class Lane:
    """Evaluates one batch at a time. `Dispatcher.open` makes it, and its user closes it."""

    def __init__(
        self,
        sharing: "Sharing",
        job: str,
        simulator: Simulator,
        *,
        needed: frozenset[str] | None,
        proven: bool,
        warn: Callable[[str], None] | None,
    ) -> None:
        self._sharing = sharing
        self._warn = warn
        self._warned: set[str] = set()
        self._changed = asyncio.Event()
        self.job = job
        self.simulator = simulator
        self.needed = needed
        self.proven = proven
        self.limit: int | None = None
        """The most runs that the job wants at once. It may be set between batches."""
        self.batch: Batch | None = None
        self.flights: set[Flight] = set()
        self.stopping = False
        self.turn = 0
        """When the job last got a slot, so that jobs take turns."""

    @property
    def slots(self) -> int:
        """How many runs the job can have at once. Other jobs do not change it."""
        return self.simulator.slots

    @property
    def width(self) -> int:
        return min(self.slots, self.limit or self.slots)

    @property
    def waiting(self) -> str | None:
        """Why nothing runs for the job, if that is so."""
        if self.flights:
            return None
        if self.slots == 0:
            return self._sharing.shortage(self.simulator)
        return "waiting for a free slot" if self.wants_slot else None

    @property
    def wants_slot(self) -> bool:
        batch = self.batch
        if batch is None or not batch.pending or batch.error or self.stopping:
            return False
        # An outcome counts as in flight until it is stored, which bounds what a crash can lose.
        return len(self.flights) + batch.unstored < self.width

    async def wait_for_slots(self) -> int:
        """Returns 0 only after `drain` or `kill`. Raises `LoadError` as `evaluate` does."""
        while self.slots == 0 and not self.stopping:
            self._check_loadable()
            self._changed.clear()
            await self._changed.wait()
        return self.slots

    async def evaluate(
        self, count: int, inputs_of: Callable[[int], Inputs]
    ) -> AsyncGenerator[list[tuple[int, Outcome]], None]:
        """Yield outcomes, with their points' numbers, as they arrive.

        Asking for more says that the last ones are stored. Raises `LoadError` if no worker can
        load the simulator and the job has never had an outcome.
        """
        batch = self.batch = Batch(count, inputs_of)
        try:
            self._sharing.begin(self)
            while await self._wait_for_arrivals(batch):
                deliveries, batch.arrived = batch.arrived, []
                yield [finished for delivery in deliveries for finished in delivery.finished]
                for delivery in deliveries:
                    delivery.member.unwanted += delivery.held
                batch.unstored -= len(deliveries)
                self._sharing.fill_slots()
        finally:
            if self.batch is batch:
                self.batch = None

    def drain(self) -> None:
        """Start nothing new. `evaluate` ends when the runs in flight have been delivered."""
        self.stopping = True
        self.wake()

    async def kill(self) -> None:
        """As `drain`, but kill the runs in flight. What has finished is still delivered."""
        self.drain()
        await self._sharing.kill(self)

    async def close(self, *, kill: bool = True) -> None:
        """With `kill=False`, runs on outside workers go on, for the next server to collect."""
        self.drain()
        self._sharing.lanes.discard(self)
        if kill:
            await self.kill()

    def warn(self, message: str) -> None:
        if self._warn is not None and message not in self._warned:
            self._warned.add(message)
            self._warn(message)

    def wake(self) -> None:
        self._changed.set()
        if self.batch is not None:
            self.batch.changed.set()

    async def _wait_for_arrivals(self, batch: Batch) -> bool:
        while not batch.arrived:
            if not self.flights:
                if batch.error:
                    raise batch.error
                if self.stopping or not batch.pending:
                    return False
                self._check_loadable()
            batch.changed.clear()
            await batch.changed.wait()
        return True

    def _check_loadable(self) -> None:
        if self.slots == 0 and self.simulator.bars and not self.proven:
            raise LoadError(next(iter(self.simulator.bars.values())).error)
