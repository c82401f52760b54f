"""What the dispatcher knows of one simulator version, over all the jobs that use it."""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from solnp_service.cluster.member import Member
from solnp_workers import remote
from solnp_workers.host.plugins import SimulatorPlugin
from solnp_workers.registration import Registration

_FIRST_RECHECK = 3.0
_LONGEST_RECHECK = 300.0


@dataclass
class Bar:
    """Keeps a simulator off a worker that cannot run it."""

    error: str
    at_load: bool
    """If not, the simulator loads there, so only a run would tell that the worker is mended."""
    since: float = field(default_factory=time.monotonic)
    checked: float = field(default_factory=time.monotonic)

    @property
    def summary(self) -> str:
        return self.error.strip().rpartition("\n")[2].rstrip(".")[:300]

    def is_due(self, now: float) -> bool:
        """The longer a worker has been broken, the less often it is checked."""
        wait = min(max(_FIRST_RECHECK, (self.checked - self.since) / 4), _LONGEST_RECHECK)
        return now - self.checked >= wait


class Simulator:
    def __init__(self, registration: Registration, digest: str, owner: str) -> None:
        self.registration = registration
        self.digest = digest
        self.needs = registration.resources
        self.bars: dict[Member, Bar] = {}
        self.slots = 0
        """How many runs the cluster can hold at once."""
        self.running = 0
        self.typical_seconds: float | None = None
        self.used = time.monotonic()
        self._plugin = SimulatorPlugin(owner, digest, registration.model_dump(mode="json"))

    def suits(self, member: Member) -> bool:
        return member not in self.bars and member.capacity(self.needs) > 0

    def count_slots(self, members: Iterable[Member]) -> None:
        slots = sum(member.capacity(self.needs) for member in members if member not in self.bars)
        self.slots = min(slots, self.registration.max_concurrent or slots)

    def is_capped(self, members: Iterable[Member]) -> bool:
        if self.registration.max_concurrent is None:
            return False
        left = sum(run.running and run.simulator == self.digest for m in members for run in m.left)
        return self.running + left >= self.registration.max_concurrent

    def note_duration(self, seconds: float) -> None:
        """A slow run counts at once, and quick ones only by degrees."""
        typical = self.typical_seconds or 0.0
        self.typical_seconds = max(seconds / 2, 0.8 * typical + 0.2 * seconds)

    def warning(self, member: Member) -> str:
        return (
            f"Worker {member.name} cannot run the simulator and is left out: "
            f"{self.bars[member].summary}."
        )

    async def install(self, member: Member) -> None:
        if self.digest not in member.installed:
            installing = asyncio.ensure_future(member.run(remote.install, self._plugin))
            installing.add_done_callback(lambda done: done.cancelled() or done.exception())
            member.installed[self.digest] = installing
        await asyncio.shield(member.installed[self.digest])

    async def load_on(self, member: Member) -> str | None:
        """Why the worker cannot load the simulator, if it cannot."""
        await self.install(member)
        error: str | None = await member.run(remote.check, self.digest)
        return error
