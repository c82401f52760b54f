"""A job's iterations and changes of state as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial

import sqlalchemy as sa
from pydantic import BaseModel

from solnp_service.errors import Unavailable
from solnp_service.jobs.history import History
from solnp_service.jobs.manager import Jobs
from solnp_service.jobs.tracking import TrackedJob
from solnp_service.schemas.jobs import StateChange
from solnp_service.store.progress import list_events

_EVENTS_A_READ = 200
_GATHER_SECONDS = 0.05
_LOOK_SECONDS = 1.0
_KEEP_ALIVE_SECONDS = 10.0


async def event_stream(
    jobs: Jobs, job: TrackedJob, history: History, after: int, allowed: Callable[[], bool]
) -> AsyncIterator[str]:
    """Ends with the job, with the server, or when the caller is no longer `allowed`."""
    record, after = job.record, min(after, job.record.last_event)
    shown, quiet_since = None, time.monotonic()
    while job.exists and allowed() and not jobs.closing:
        changed = job.changed
        until = min(record.last_event, after + min(_EVENTS_A_READ, history.points_a_page))
        if until > after:
            with suppress(Unavailable):
                read = partial(_stored, history=history, job=record.index, after=after, until=until)
                yield await jobs.store.read(read)
                after, quiet_since = until, time.monotonic()
                continue
        elif job.ended:
            return
        # Waiting for workers and a database outage are not stored, so they take no new id.
        standing = jobs.standing(record)
        passing = standing if standing.reason != record.reason else None
        if passing != shown:
            shown = passing
            yield _event(after, "state", standing)
        elif time.monotonic() - quiet_since > _KEEP_ALIVE_SECONDS:
            quiet_since = time.monotonic()
            yield ": alive\n\n"
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOOK_SECONDS):
                await changed.wait()
        await asyncio.sleep(_GATHER_SECONDS)


def _stored(connection: sa.Connection, history: History, job: int, after: int, until: int) -> str:
    rows = list_events(connection, job, after, until)
    iterations = iter(history.as_iterations(connection, [row for row in rows if "best" in row]))
    return "".join(
        _event(row["event"], "iteration", next(iterations))
        if "best" in row
        else _event(row["event"], "state", StateChange.model_validate(row))
        for row in rows
    )


def _event(number: int, kind: str, data: BaseModel) -> str:
    # Some clients split lines at these characters too, though the protocol does not.
    text = data.model_dump_json()
    for separator in "\x85\u2028\u2029":
        text = text.replace(separator, f"\\u{ord(separator):04x}")
    return f"id: {number}\nevent: {kind}\ndata: {text}\n\n"
