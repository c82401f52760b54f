"""The dispatcher's chores between surveys."""

import asyncio
import math
import time

from solnp_service.cluster.member import Member
from solnp_service.cluster.sharing import Sharing
from solnp_service.cluster.simulator import Bar, Simulator
from solnp_workers import remote

_HEARTBEAT = 60.0
_SIMULATOR_KEPT = 600.0
_FAREWELL_SECONDS = 2.0


class Upkeep:
    def __init__(self, sharing: Sharing, claim_seconds: float) -> None:
        self._sharing = sharing
        self._claim_seconds = claim_seconds
        self._last_heartbeat = time.monotonic()

    def run(self) -> None:
        now = time.monotonic()
        self._kill_unclaimed_runs(now)
        self._recheck_barred_workers(now)
        if now - self._last_heartbeat >= _HEARTBEAT:
            self._last_heartbeat = now
            self._tidy_workers(self._forget_idle_simulators(now))
        self._sharing.fill_slots()

    async def take_leave(self) -> None:
        if errands := self._tidy_workers(list(self._sharing.simulators)):
            await asyncio.wait(errands, timeout=_FAREWELL_SECONDS)

    def _kill_unclaimed_runs(self, now: float) -> None:
        """Finished ones stay, as their job may be paused."""
        jobs = {lane.job for lane in self._sharing.lanes}
        self._sharing.discard_left_runs(
            lambda member, run: (
                run.running and run.job not in jobs and now - member.met > self._claim_seconds
            )
        )

    def _recheck_barred_workers(self, now: float) -> None:
        for simulator in {lane.simulator for lane in self._sharing.lanes}:
            for member, bar in simulator.bars.items():
                if (bar.at_load or simulator.slots == 0) and bar.is_due(now):
                    bar.checked = math.inf
                    self._sharing.in_background(self._recheck(simulator, member, bar))

    async def _recheck(self, simulator: Simulator, member: Member, bar: Bar) -> None:
        try:
            if await simulator.load_on(member) is None:
                simulator.bars.pop(member, None)
                self._sharing.refresh()
        finally:
            bar.checked = time.monotonic()

    def _forget_idle_simulators(self, now: float) -> list[str]:
        simulators = self._sharing.simulators
        for lane in self._sharing.lanes:
            lane.simulator.used = now
        idle = [
            digest
            for digest, simulator in simulators.items()
            if now - simulator.used > _SIMULATOR_KEPT and not simulator.running
        ]
        for digest in idle:
            del simulators[digest]
        return idle

    def _tidy_workers(self, digests: list[str]) -> list[asyncio.Task[None]]:
        errands = []
        for member in self._sharing.members:
            if member.problem is None:
                installed = [digest for digest in digests if member.installed.pop(digest, None)]
                owner, unwanted = self._sharing.owner, member.take_unwanted()
                errand = member.run(remote.tidy, owner, unwanted, installed)
                errands.append(self._sharing.in_background(errand))
        return errands
