"""Registered simulators in the store, and the runs that they keep for reuse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import sqlalchemy as sa

from solnp_service.store.evaluations import Row, fetch
from solnp_service.store.tables import cache, simulators

_KEYS_A_QUERY = 500


@dataclass(frozen=True, kw_only=True)
class SimulatorRecord:
    name: str
    version: int = 0
    kind: str
    owner: str
    created: float
    deleted: bool = False
    registration: dict[str, Any]


def insert_version(connection: sa.Connection, record: SimulatorRecord) -> SimulatorRecord:
    query = sa.select(sa.func.max(simulators.c.version)).where(simulators.c.name == record.name)
    record = replace(record, version=(connection.scalar(query) or 0) + 1)
    connection.execute(simulators.insert(), vars(record))
    return record


def load_simulator(
    connection: sa.Connection, name: str, version: int | None = None
) -> SimulatorRecord | None:
    """The current version, or else the given one, even if the name has been deleted."""
    chosen = ~simulators.c.deleted if version is None else simulators.c.version == version
    query = simulators.select().where(simulators.c.name == name, chosen)
    rows = fetch(connection, query.order_by(simulators.c.version.desc()).limit(1))
    return SimulatorRecord(**rows[0]) if rows else None


def list_simulators(connection: sa.Connection) -> list[Row]:
    """The current version of each, without its registration."""
    query = sa.select(*simulators.c["name", "version", "kind", "owner", "created"])
    rows = fetch(connection, query.where(~simulators.c.deleted).order_by(simulators.c.version))
    current = {row["name"]: row for row in rows}
    return [current[name] for name in sorted(current)]


def delete_simulator(connection: sa.Connection, name: str) -> None:
    """The versions stay, for the jobs that use them."""
    connection.execute(simulators.update().where(simulators.c.name == name).values(deleted=True))
    connection.execute(cache.delete().where(cache.c.simulator == name))


def load_cached(
    connection: sa.Connection, name: str, version: int, digests: Sequence[str]
) -> dict[str, Any]:
    """The outputs of those inputs that have been run, by digest."""
    query = sa.select(*cache.c["digest", "outputs"])
    query = query.where(cache.c.simulator == name, cache.c.version == version)
    found: dict[str, Any] = {}
    remaining = iter(digests)
    while some := list(islice(remaining, _KEYS_A_QUERY)):
        found.update(connection.execute(query.where(cache.c.digest.in_(some))).all())
    return found


def insert_cached(connection: sa.Connection, name: str, version: int, runs: dict[str, Any]) -> None:
    known = load_cached(connection, name, version, list(runs))
    rows = [
        {"simulator": name, "version": version, "digest": digest, "outputs": outputs}
        for digest, outputs in runs.items()
        if digest not in known
    ]
    if rows:
        connection.execute(cache.insert(), rows)
