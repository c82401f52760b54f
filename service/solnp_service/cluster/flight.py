"""One slot's errand: a few points taken to a worker, and what came of each."""

import asyncio
import dataclasses
import logging
import time
from typing import TYPE_CHECKING
from uuid import uuid4

from solnp_service.cluster.batch import Batch, Delivery, Point
from solnp_service.cluster.lane import Lane
from solnp_service.cluster.member import Member
from solnp_service.cluster.simulator import Bar
from solnp_workers import remote
from solnp_workers.messages import Assignment, Reply, Result, RunId
from solnp_workers.outcome import Inputs, Outcome

if TYPE_CHECKING:
    from solnp_service.cluster.sharing import Sharing

logger = logging.getLogger(__name__)

MOST_LOSSES = 8
"""A point under which this many workers went down fails, as it may be what brings them down."""

_MOST_SECOND_OPINIONS = 3


class Flight:
    """Starts at once. Given `run`, it collects that run in place of starting one."""

    def __init__(
        self,
        sharing: "Sharing",
        lane: Lane,
        member: Member,
        points: list[Point],
        *,
        inputs: list[Inputs] | None = None,
        run: RunId | None = None,
    ) -> None:
        assert lane.batch is not None
        self._sharing = sharing
        self._lane = lane
        self._batch: Batch = lane.batch
        self._simulator = lane.simulator
        self._points = points
        self._next = run or RunId(uuid4().hex, 0)
        self._slot = member.take_slot(self._simulator.needs)
        self.member = member
        self.ticket = self._next.ticket
        self._simulator.running += 1
        lane.flights.add(self)
        self.task = asyncio.create_task(self._fly(inputs))
        self.task.add_done_callback(self._land)

    def abort(self, reason: str, *, worker_died: bool) -> None:
        """Give the points back, since their worker is out of reach."""
        if self._points and not self._lane.stopping:
            self._lane.warn(f"{reason}. No point is blamed: those in flight are sent again.")
        if worker_died and self._points:
            self._settle(Reply([Result()]))
        self.task.cancel()

    async def _fly(self, inputs: list[Inputs] | None) -> None:
        member = self.member
        try:
            if inputs is None:
                async with self._sharing.collecting:
                    self._settle(await member.run(remote.collect, self._next))
            else:
                await self._simulator.install(member)
                await self._evaluate(inputs)
        except Exception as error:
            logger.info("A task on worker %s broke off: %r", member.name, error)
            self._sharing.roster.drop(member, f"Worker {member.name} was lost")

    async def _evaluate(self, inputs: list[Inputs]) -> None:
        member, lane, needs = self.member, self._lane, self._simulator.needs
        assignment = Assignment(
            self.ticket,
            self._sharing.owner,
            lane.job,
            self._simulator.digest,
            inputs,
            lane.needed,
            member.take_unwanted(),
        )
        reply = await member.link.submit(member.address, remote.evaluate, assignment, needs)
        self._settle(reply)
        if reply.running:
            self._simulator.typical_seconds = None
            self._batch.put_back(self._points[1:])
            del self._points[1:]
            self._sharing.fill_slots()
            self._settle(await member.link.submit(member.address, remote.finish, self._next, needs))

    def _settle(self, reply: Reply) -> None:
        delivery = Delivery([], self.member, [])
        again = []
        for point, result in zip(self._points, reply.results, strict=False):
            outcome = self._judge(point, result)
            if outcome is None:
                again.append(point)
            else:
                delivery.finished.append((point.index, outcome))
            if result.held:
                (delivery.held if outcome else self.member.unwanted).append(self._next)
            self._next = RunId(self.ticket, self._next.position + 1)
        del self._points[: len(reply.results)]
        self._batch.put_back(again)
        if delivery.finished:
            self._batch.deliver(delivery)

    def _judge(self, point: Point, result: Result) -> Outcome | None:
        """The point's outcome, or None if it must run again."""
        if result.load_error is not None:
            self._sharing.bar(self._simulator, self.member, Bar(result.load_error, at_load=True))
            return None
        if result.outcome is None:
            return self._count_loss(point)
        outcome = dataclasses.replace(result.outcome, worker=self.member.slot_name(self._slot))
        self._lane.proven = True
        self._simulator.note_duration(outcome.seconds)
        if result.suspect:
            point.failed_on[self.member] = outcome
            untried = self._sharing.has_untried_worker(self._simulator, point)
            return None if untried and len(point.failed_on) <= _MOST_SECOND_OPINIONS else outcome
        for member, failure in point.failed_on.items():
            if member is not self.member:
                evidence = f"{failure.error}\n{failure.stderr}"
                self._sharing.bar(self._simulator, member, Bar(evidence, at_load=False))
        return outcome

    def _count_loss(self, point: Point) -> Outcome | None:
        point.losses += 1
        if point.losses < MOST_LOSSES or self._lane.stopping:
            return None
        return Outcome(
            "failed",
            error=f"A worker went down {point.losses} times while it ran this point. "
            "If the run takes all of a machine's memory, give the simulator a memory_limit.",
            worker=self.member.slot_name(self._slot),
            started=time.time(),
            attempts=point.losses,
        )

    def _land(self, _: object) -> None:
        self.member.release_slot(self._slot)
        self._simulator.running -= 1
        self._simulator.used = time.monotonic()
        self._lane.flights.discard(self)
        self._batch.put_back(self._points)
        self._batch.changed.set()
        self._sharing.fill_slots()
