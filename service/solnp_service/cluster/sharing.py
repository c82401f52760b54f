"""Gives each free slot to the job that has the fewest, and never has more in flight than slots."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any

from solnp_service.cluster.batch import Point
from solnp_service.cluster.flight import Flight
from solnp_service.cluster.lane import Lane
from solnp_service.cluster.link import Connector
from solnp_service.cluster.member import Member
from solnp_service.cluster.packing import pack
from solnp_service.cluster.roster import Roster
from solnp_service.cluster.settings import ClusterSettings
from solnp_service.cluster.simulator import Bar, Simulator
from solnp_workers import remote
from solnp_workers.messages import LeftRun
from solnp_workers.registration import Registration

logger = logging.getLogger(__name__)

_KILL_SECONDS = 10.0
_MOST_COLLECTING = 256  # each holds a connection, of which Dask's client has 512


class Sharing:
    def __init__(self, settings: ClusterSettings, connect: Connector) -> None:
        self.owner = settings.identity
        self.roster = Roster(settings, connect, self)
        self.lanes: set[Lane] = set()
        self.simulators: dict[str, Simulator] = {}
        self.collecting = asyncio.Semaphore(_MOST_COLLECTING)
        self._scheduler = settings.scheduler
        self._flights: set[Flight] = set()
        self._errands: set[asyncio.Task[None]] = set()
        self._turns = itertools.count(1)

    @property
    def members(self) -> list[Member]:
        return list(self.roster.members.values())

    def simulator(self, registration: Registration) -> Simulator:
        digest = registration.digest()
        if digest not in self.simulators:
            self.simulators[digest] = Simulator(registration, digest, self.owner)
        simulator = self.simulators[digest]
        simulator.used = time.monotonic()
        simulator.count_slots(self.members)
        return simulator

    def begin(self, lane: Lane) -> None:
        self._claim_left_runs(lane)
        self.fill_slots()

    def fill_slots(self) -> None:
        free = [member for member in self.members if member.free]
        hungry = [lane for lane in self.lanes if lane.wants_slot] if free else []
        while free and hungry:
            lane = min(hungry, key=lambda lane: (len(lane.flights), lane.turn))
            member = self._place(lane, free)
            if member is not None:
                self._send(lane, member)
                if not member.free:
                    free.remove(member)
            if member is None or not lane.wants_slot:
                hungry.remove(lane)

    def has_untried_worker(self, simulator: Simulator, point: Point) -> bool:
        return any(m not in point.failed_on and simulator.suits(m) for m in self.members)

    def bar(self, simulator: Simulator, member: Member, bar: Bar) -> None:
        if self.roster.members.get(member.address) is member:
            simulator.bars.setdefault(member, bar)
            self.refresh()

    def refresh(self) -> None:
        """Take in a change in which workers can run what."""
        for simulator in self.simulators.values():
            simulator.count_slots(self.members)
        for lane in list(self.lanes):
            self.pass_on_warnings(lane)
            lane.wake()

    def pass_on_warnings(self, lane: Lane) -> None:
        for warning in self.warnings():
            lane.warn(warning)
        if lane.slots or lane.proven:  # otherwise the job fails with the whole traceback
            for member in lane.simulator.bars:
                lane.warn(lane.simulator.warning(member))

    def warnings(self) -> list[str]:
        return [
            f"Worker {member.name} is not used: {member.problem}."
            if member.problem
            else f"Worker {member.name} may misbehave: {member.caveat}."
            for member in self.members
            if member.problem or member.caveat
        ]

    def shortage(self, simulator: Simulator) -> str:
        """Why the simulator has no slot."""
        if self.roster.trouble:
            return (
                f"waiting for workers: the scheduler at {self._scheduler} "
                f"cannot be reached ({self.roster.trouble})"
            )
        if simulator.bars:
            summary = next(iter(simulator.bars.values())).summary
            return f"waiting for workers that can run the simulator ({summary})"
        if simulator.needs:
            needs = ", ".join(f"{name}={amount:g}" for name, amount in simulator.needs.items())
            return f"waiting for workers that offer the resources {needs}"
        return "waiting for workers"

    def members_joined(self) -> None:
        self.refresh()
        for lane in self.lanes:
            self._claim_left_runs(lane)
        self.fill_slots()

    def member_left(self, member: Member, reason: str, *, died: bool) -> None:
        for simulator in self.simulators.values():
            simulator.bars.pop(member, None)
        for flight in [flight for flight in self._flights if flight.member is member]:
            flight.abort(reason, worker_died=died)
        self.refresh()

    async def kill(self, lane: Lane) -> None:
        """Returns once the job's runs are dead. Cancelling it does not spare them."""
        self.discard_left_runs(lambda _, run: run.job == lane.job)
        if lane.flights:
            await asyncio.shield(self.in_background(self._kill(list(lane.flights))))

    def discard_left_runs(self, unwanted: Callable[[Member, LeftRun], bool]) -> None:
        for member in self.members:
            if runs := [run for run in member.left if unwanted(member, run)]:
                member.left = [run for run in member.left if run not in runs]
                ids = [run.id for run in runs]
                self.in_background(member.run(remote.tidy, self.owner, ids, []))

    def in_background(self, errand: Coroutine[Any, Any, Any]) -> asyncio.Task[None]:
        """Errands fail when their worker goes, and the roster deals with that."""

        async def run() -> None:
            try:
                await errand
            except Exception as error:
                logger.info("A call to a worker failed: %r", error)

        task = asyncio.create_task(run())
        self._errands.add(task)
        task.add_done_callback(self._errands.discard)
        task.add_done_callback(lambda _: errand.close())
        return task

    async def close(self) -> None:
        for lane in self.lanes:
            lane.drain()
        await self.roster.close()
        for task in self._errands:
            task.cancel()
        await asyncio.gather(*self._errands, return_exceptions=True)

    def _place(self, lane: Lane, free: list[Member]) -> Member | None:
        simulator = lane.simulator
        assert lane.batch is not None
        if simulator.is_capped(self.members):
            return None
        fitting = [m for m in free if m not in simulator.bars and m.has_room(simulator.needs)]
        pending = lane.batch.pending
        # Points that wait for another worker's opinion must not hold up those behind them.
        for position, point in enumerate(pending):
            avoided = point.failed_on
            if avoided and not self.has_untried_worker(simulator, point):
                avoided = {}
            if choices := [member for member in fitting if member not in avoided]:
                del pending[position]
                pending.appendleft(point)
                return max(choices, key=lambda member: member.idle_share)
            if not avoided or position >= simulator.slots:
                break
        return None

    def _send(self, lane: Lane, member: Member) -> None:
        assert lane.batch is not None
        try:
            points, inputs = pack(lane.batch, lane.width, lane.simulator.typical_seconds)
        except Exception as error:
            lane.batch.fail(error)
            return
        lane.turn = next(self._turns)
        self._track(Flight(self, lane, member, points, inputs=inputs))

    def _track(self, flight: Flight) -> None:
        self._flights.add(flight)
        flight.task.add_done_callback(lambda _: self._flights.discard(flight))

    def _claim_left_runs(self, lane: Lane) -> None:
        """Collect the job's runs from before a lost connection, and kill any it does not want."""
        left = [(m, run) for m in self.members for run in m.left if run.job == lane.job]
        if not left or lane.batch is None or lane.stopping:
            return
        left = [(m, run) for m, run in left if run.simulator == lane.simulator.digest]
        points = lane.batch.take_matching(run.fingerprint for _, run in left)
        for member, run in sorted(left, key=lambda pair: pair[1].running):
            if point := points.pop(run.fingerprint, None):
                member.left.remove(run)
                self._track(Flight(self, lane, member, [point], run=run.id))
        self.discard_left_runs(lambda _, run: run.job == lane.job)

    async def _kill(self, flights: list[Flight]) -> None:
        for member in {flight.member for flight in flights}:
            tickets = [flight.ticket for flight in flights if flight.member is member]
            self.in_background(member.run(remote.kill, tickets))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_KILL_SECONDS):
                await asyncio.gather(*(flight.task for flight in flights), return_exceptions=True)
