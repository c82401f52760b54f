"""Reads a job's server-sent events, across broken connections and restarts of the server."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from solnp.client.connection import Connection
from solnp.client.records import Record, decode
from solnp.errors import ServerUnavailable

ENDED = ("finished", "failed", "cancelled")

log = logging.getLogger("solnp")


class Event(NamedTuple):
    """`kind` is `iteration` or `state`, and `data` is that object."""

    kind: str
    data: Record
    id: int


class Outage:
    """Paces the attempts to reach a server again, and reports each outage once."""

    def __init__(self) -> None:
        self._delay = 0.0

    def sit_out(self, error: ServerUnavailable, at_most: float = float("inf")) -> None:
        if not self._delay:
            log.warning("Lost the server; trying again until it is back. %s", error)
        self._delay = min(max(2 * self._delay, 0.1), 3.0)
        time.sleep(min(self._delay, at_most))

    def end(self) -> None:
        self._delay = 0.0


def follow(connection: Connection, job: str, after: int, brief: bool) -> Iterator[Event]:
    """The events of the job at the path `job`, each once, until it has ended."""
    outage = Outage()
    while True:
        try:
            params = {"after": after, "brief": brief}
            with connection.stream("GET", f"{job}/events", params=params) as response:
                outage.end()
                for event in _parse(_lines(response.iter_bytes())):
                    after = event.id
                    yield event
            # A server that shuts down closes the stream too.
            now = connection.get(job, brief=True)
            if now.state in ENDED and after >= now.last_event:
                return
            time.sleep(0.1)
        except ServerUnavailable as error:
            outage.sit_out(error)


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    """Split at line feeds alone: users' text may hold what Unicode counts as a line's end."""
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from (line.decode().removesuffix("\r") for line in lines)


def _parse(lines: Iterable[str]) -> Iterator[Event]:
    fields: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(":")
            fields[name] = value.strip()
            continue
        if "data" in fields:
            yield Event(fields["event"], decode(fields["data"]), int(fields["id"]))
        fields = {}
