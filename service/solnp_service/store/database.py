"""Reads and group commits, off the event loop, and riding out a full disk or a lost database."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, Self, TypeVar

import sqlalchemy as sa

from solnp_service.errors import StartupError, Unavailable
from solnp_service.store.engines import describe, explain, make_engine
from solnp_service.store.writer import Operation, Writer

T = TypeVar("T")
logger = logging.getLogger(__name__)

_READERS = 4
_RETRY_SECONDS = 0.5
_IDLE_CHECK_SECONDS = 5.0


class _Write(NamedTuple):
    operation: Operation
    patient: bool
    done: asyncio.Future[Any]


def _is_outage(error: BaseException) -> bool:
    """Whether the store is at fault, and not the statement."""
    if isinstance(error, sa.exc.IntegrityError | sa.exc.DataError):
        return False
    return isinstance(error, sa.exc.DBAPIError | StartupError | OSError)


class Store:
    """An operation is a function of a connection; the other modules of this package hold them.

    A patient operation waits for an outage to end. Any other raises `Unavailable`.
    """

    def __init__(self, address: str | sa.URL) -> None:
        self.outage: str | None = None
        self.on_outage_change: Callable[[], None] = lambda: None
        self._address = address
        self._queue: list[_Write] = []
        self._work = asyncio.Event()
        self._closing = False
        self._writing = ThreadPoolExecutor(1, "store-write")
        self._reading = ThreadPoolExecutor(_READERS, "store-read")

    async def __aenter__(self) -> Self:
        try:
            self._engine = make_engine(self._address)
        except OSError as error:
            raise StartupError(f"The store cannot be made: {error}") from None
        self._writer = Writer(self._engine)
        try:
            self.identity = await self._in_writer(self._writer.open)
        except BaseException as error:
            await self._in_writer(self._writer.close)
            if isinstance(error, sa.exc.DBAPIError | OSError):
                place = describe(self._engine.url)
                raise StartupError(
                    f"The store {place} cannot be opened: {explain(error)}"
                ) from None
            raise
        self._task = asyncio.create_task(self._commit_until_closed())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._work.set()
        await self._task
        self._reading.shutdown(wait=False, cancel_futures=True)
        await self._in_writer(self._writer.close)
        self._writing.shutdown()

    async def read(self, operation: Callable[[sa.Connection], T], *, patient: bool = False) -> T:
        def run() -> T:
            with self._engine.connect() as connection:
                return operation(connection)

        while True:
            try:
                return await asyncio.get_running_loop().run_in_executor(self._reading, run)
            except sa.exc.DBAPIError as error:
                if not _is_outage(error):
                    raise
                if not patient:
                    raise Unavailable(f"The database cannot be read: {explain(error)}") from None
            self._work.set()  # has the writer look, and report the outage
            await asyncio.sleep(_RETRY_SECONDS)

    async def write(self, operation: Callable[[sa.Connection], T], *, patient: bool = False) -> T:
        """Returns once the write is durable. Writes that wait together share one commit."""
        if not patient:
            self.require_writable()
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._queue.append(_Write(operation, patient, done))
        self._work.set()
        return await asyncio.shield(done)

    def require_writable(self) -> None:
        if self.outage:
            raise Unavailable(self.outage)

    async def _in_writer(self, function: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._writing, function, *arguments)

    async def _commit_until_closed(self) -> None:
        while self._queue or not self._closing:
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_CHECK_SECONDS):
                    await self._work.wait()
            self._work.clear()
            group, self._queue = self._queue, []
            await self._commit(group)

    async def _commit(self, group: list[_Write]) -> None:
        try:
            results = await self._attempt(group)
        except Exception as error:
            if _is_outage(error):
                await self._ride_out(group, error)
            elif len(group) == 1:
                group[0].done.set_exception(error)
            else:  # one bad write must not take the others with it
                for write in group:
                    await self._commit([write])
        else:
            self._deliver(group, results)

    async def _attempt(self, group: list[_Write]) -> list[Any]:
        if not group:
            await self._in_writer(self._writer.check)
            return []
        return await self._in_writer(self._writer.commit, [write.operation for write in group])

    async def _ride_out(self, group: list[_Write], error: Exception) -> None:
        """Try again until the store is back. One quick retry comes before any alarm."""
        attempted = group
        while True:
            try:
                results = await self._in_writer(self._writer.reconnect)
                if results is None:
                    attempted = group
                    results = await self._attempt(group)
            except Exception as again:
                error = again
            else:
                self._deliver(attempted, results)
                return None
            if not _is_outage(error):
                return await self._commit(group)
            group = self._turn_away(group, error)
            if self._closing:
                logger.error("The store is still down: unsaved evaluations will run again.")
                self._queue.clear()
                return None
            await asyncio.sleep(_RETRY_SECONDS)

    def _turn_away(self, group: list[_Write], error: Exception) -> list[_Write]:
        """Report the outage, and refuse the writes that cannot wait. Returns the group's rest."""
        outage = self.outage or (
            f"The database cannot be written ({explain(error)}). Finished evaluations are held "
            "in memory, and jobs go on by themselves once the disk has room or the database "
            "is back."
        )
        for write in (*group, *self._queue):
            if not write.patient:
                write.done.set_exception(Unavailable(outage))
        self._queue = [write for write in self._queue if write.patient]
        self._set_outage(outage)
        return [write for write in group if write.patient]

    def _deliver(self, group: list[_Write], results: list[Any]) -> None:
        self._set_outage(None)
        for write, result in zip(group, results, strict=True):
            if not write.done.done():
                write.done.set_result(result)

    def _set_outage(self, outage: str | None) -> None:
        if outage != self.outage:
            logger.warning("%s", outage or "The database can be written again.")
            self.outage = outage
            self.on_outage_change()
