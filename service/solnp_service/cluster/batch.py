"""The points of one batch, on their way from asked to stored."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from solnp_service.cluster.member import Member
from solnp_workers.messages import RunId, fingerprint
from solnp_workers.outcome import Inputs, Outcome

_SEARCH_DEPTH = 4096  # points go out in order, so those that were in flight are near the front


@dataclass(eq=False, slots=True)
class Point:
    index: int
    losses: int = 0
    """How often a worker went down under it."""
    failed_on: dict[Member, Outcome] = field(default_factory=dict)
    """Failures that may be the worker's fault."""


class Delivery(NamedTuple):
    """What one task brought."""

    finished: list[tuple[int, Outcome]]
    member: Member
    held: list[RunId]


class Batch:
    def __init__(self, count: int, inputs_of: Callable[[int], Inputs]) -> None:
        self.count = count
        self.inputs_of = inputs_of
        self.pending = deque(map(Point, range(count)))
        self.arrived: list[Delivery] = []
        self.unstored = 0
        """Deliveries that the job has yet to acknowledge."""
        self.error: Exception | None = None
        self.changed = asyncio.Event()

    def put_back(self, points: list[Point]) -> None:
        self.pending.extendleft(reversed(points))

    def deliver(self, delivery: Delivery) -> None:
        self.arrived.append(delivery)
        self.unstored += 1
        self.changed.set()

    def fail(self, error: Exception) -> None:
        self.error = self.error or error
        self.changed.set()

    def take_matching(self, fingerprints: Iterable[str]) -> dict[str, Point]:
        sought = set(fingerprints)
        found = {}
        for point in list(islice(self.pending, len(sought) + _SEARCH_DEPTH)):
            if not sought:
                break
            if (key := fingerprint(self.inputs_of(point.index))) in sought:
                sought.remove(key)
                self.pending.remove(point)
                found[key] = point
        return found
