"""One Dask worker, as the dispatcher knows it."""

import asyncio
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from solnp_service.cluster.link import Link
from solnp_service.cluster.status import WorkerStatus
from solnp_workers.messages import LeftRun, RunId

_SLACK = 1e-9  # ten runs that take 0.1 of a resource fit in 1


class Member:
    def __init__(self, link: Link, address: str, identity: Mapping[str, Any]) -> None:
        self.link = link
        self.address = address
        self.name = str(identity["name"])
        self.slots = int(identity["nthreads"])
        self.resources: dict[str, float] = dict(identity["resources"])
        self.met = time.monotonic()
        self.accepting = True
        """False while the worker is paused or retiring."""
        self._other_tasks = 0
        self.problem: str | None = None
        """Why the worker is not used at all."""
        self.caveat: str | None = None
        self.installed: dict[str, asyncio.Future[Any]] = {}
        """Simulator plugins, by digest."""
        self.left: list[LeftRun] = []
        self.unwanted: list[RunId] = []
        """Runs that the worker has yet to be told to drop."""
        self._taken: dict[int, Mapping[str, float]] = {}
        self.update(identity)

    def update(self, identity: Mapping[str, Any]) -> None:
        self.accepting = identity["status"] == "running"
        self._other_tasks = (
            identity["metrics"].get("task_counts", {}).get("executing", 0) - self.busy
        )

    @property
    def idle_share(self) -> float:
        """Also counts what others run on a shared cluster, as of the worker's last heartbeat."""
        return (self.free - max(self._other_tasks, 0)) / self.slots

    @property
    def busy(self) -> int:
        return min(self.slots, len(self._taken) + sum(run.running for run in self.left))

    @property
    def free(self) -> int:
        return self.slots - self.busy if self.accepting and not self.problem else 0

    def capacity(self, needs: Mapping[str, float]) -> int:
        """How many runs with these needs the worker can hold when it has nothing else to do."""
        fits = [math.floor(self.resources.get(name, 0) / n + _SLACK) for name, n in needs.items()]
        return 0 if self.problem else min([self.slots, *fits])

    def has_room(self, needs: Mapping[str, float]) -> bool:
        used: Counter[str] = Counter()
        if needs:
            for held in (needs, *self._taken.values()):
                used.update(held)
        return all(used[name] <= self.resources.get(name, 0) + _SLACK for name in needs)

    def take_slot(self, needs: Mapping[str, float]) -> int:
        slot = next(slot for slot in itertools.count(1) if slot not in self._taken)
        self._taken[slot] = needs
        return slot

    def release_slot(self, slot: int) -> None:
        del self._taken[slot]

    def slot_name(self, slot: int) -> str:
        return self.name if self.slots == 1 else f"{self.name}/{min(slot, self.slots)}"

    def take_unwanted(self) -> list[RunId]:
        unwanted, self.unwanted = self.unwanted, []
        return unwanted

    async def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        return await self.link.run(self.address, function, *arguments)

    def status(self) -> WorkerStatus:
        return WorkerStatus(
            name=self.name,
            slots=self.slots,
            busy=self.busy,
            resources=self.resources,
            problem=self.problem,
        )
