"""Which workers there are, as they and the scheduler come and go."""

import asyncio
import logging
import time
from typing import Any, Protocol

from solnp_service.cluster.link import Connector, Link
from solnp_service.cluster.member import Member
from solnp_service.cluster.settings import ClusterSettings
from solnp_workers import remote
from solnp_workers.messages import HostOptions

logger = logging.getLogger(__name__)

_GREETING_SECONDS = 20.0
_GREET_AGAIN_AFTER = 30.0
_VERSIONS = remote.versions()


class Observer(Protocol):
    def members_joined(self) -> None: ...

    def member_left(self, member: Member, reason: str, *, died: bool) -> None: ...


class Roster:
    def __init__(self, settings: ClusterSettings, connect: Connector, observer: Observer) -> None:
        self._settings = settings
        self._connect = connect
        self._observer = observer
        self._link: Link | None = None
        self._surveying = asyncio.Lock()
        self.members: dict[str, Member] = {}
        self.trouble: str | None = "not connected yet"
        """Why the scheduler cannot be reached."""

    async def survey(self) -> None:
        """Connect if need be, and bring the members up to date."""
        async with self._surveying:
            await self._survey()

    async def _survey(self) -> None:
        try:
            self._link = self._link or await self._connect()
            found = await self._link.workers()
        except Exception as error:
            await self._lose_scheduler(error)
            return
        for member in list(self.members.values()):
            if member.address not in found:
                self.drop(member, f"Worker {member.name} was lost")
            else:
                member.update(found[member.address])
        await self._admit(self._link, found)
        self.trouble = None

    def drop(self, member: Member, reason: str) -> None:
        """Forget a worker. If it is still there, the next survey greets it anew."""
        if self.members.get(member.address) is not member:
            return
        if member.link.broken:
            self._drop_all()
        else:
            del self.members[member.address]
            self._observer.member_left(member, reason, died=True)

    async def close(self) -> None:
        self._drop_all()
        link, self._link = self._link, None
        if link is not None:
            await link.close()

    def _drop_all(self) -> None:
        gone, self.members = self.members, {}
        for member in gone.values():
            self._observer.member_left(member, "The scheduler was lost", died=False)

    async def _lose_scheduler(self, error: Exception) -> None:
        trouble = _describe(error)
        if self._link is not None or self.trouble == "not connected yet":
            address = self._settings.scheduler
            logger.warning("Cannot reach the scheduler at %s (%s). Retrying.", address, trouble)
        self.trouble = trouble
        await self.close()

    async def _admit(self, link: Link, found: dict[str, dict[str, Any]]) -> None:
        """Admit newcomers together, so that no point is run anew that one of them still holds."""
        newcomers = [
            Member(link, address, identity)
            for address, identity in found.items()
            if identity["status"] == "running" and self._needs_greeting(address)
        ]
        if newcomers:
            await asyncio.gather(*map(self._greet, newcomers))
            self.members |= {member.address: member for member in newcomers}
            self._observer.members_joined()

    def _needs_greeting(self, address: str) -> bool:
        member = self.members.get(address)
        if member is None:
            return True
        return member.problem is not None and time.monotonic() - member.met > _GREET_AGAIN_AFTER

    async def _greet(self, member: Member) -> None:
        try:
            async with asyncio.timeout(_GREETING_SECONDS):
                _compare_versions(member, await member.run(remote.versions))
                if member.problem is None:
                    identity = self._settings.identity
                    member.left = await member.run(remote.greet, identity, self._host_options())
        except ImportError as error:
            member.problem = f"it lacks solnp-service {_VERSIONS['solnp-service']} ({error})"
        except Exception as error:
            member.problem = f"it does not answer ({_describe(error)})"
        member.met = time.monotonic()

    def _host_options(self) -> HostOptions:
        settings = self._settings
        if settings.scheduler:
            return HostOptions()
        runs, working = (
            str(folder.absolute()) if folder else None
            for folder in (settings.runs_folder, settings.working_folder)
        )
        return HostOptions(settings.secrets, runs, working)


def _compare_versions(member: Member, versions: dict[str, str]) -> None:
    for name, ours in _VERSIONS.items():
        if versions.get(name) != ours:
            difference = f"it has {name} {versions.get(name)}, and the server has {ours}"
            if name == "solnp-service":
                member.problem = f"{difference}. Install the same version"
            else:
                member.caveat = difference


def _describe(error: BaseException) -> str:
    """The root cause, without the objects that Dask names on the way."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    cause = getattr(error, "real_error", None) or error
    return str(cause) or type(cause).__name__
