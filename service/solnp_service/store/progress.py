"""A job's iterations, changes of state and use of workers, as read from the store."""

import sqlalchemy as sa

from solnp_service.store.evaluations import Row, fetch
from solnp_service.store.tables import evaluations, iterations, state_changes


def list_iterations(
    connection: sa.Connection, job: int, after: int, limit: int, every: int = 1, last: int = 0
) -> list[Row]:
    """With `every`, only each so many, counted back from `last`."""
    query = iterations.select().where(iterations.c.job == job, iterations.c.index > after)
    if every > 1:
        query = query.where(
            sa.or_((last - iterations.c.index) % every == 0, iterations.c.index == 0)
        )
    return fetch(connection, query.order_by(iterations.c.index).limit(limit))


def list_events(connection: sa.Connection, job: int, after: int, until: int) -> list[Row]:
    """Iterations and changes of state, in the order in which they happened."""
    found: list[Row] = []
    for table in (iterations, state_changes):
        wanted = (table.c.job == job, table.c.event > after, table.c.event <= until)
        found += fetch(connection, table.select().where(*wanted))
    return sorted(found, key=lambda row: row["event"])


def evaluations_told(connection: sa.Connection, job: int) -> int:
    """How many evaluations the job had at its last iteration."""
    query = sa.select(iterations.c.evaluations).where(iterations.c.job == job)
    return connection.scalar(query.order_by(iterations.c.index.desc()).limit(1)) or 0


def time_span(connection: sa.Connection, job: int) -> tuple[float, float] | None:
    """When the first evaluation began and the last one ended."""
    started, seconds = evaluations.c["started", "seconds"]
    query = sa.select(sa.func.min(started), sa.func.max(started + seconds))
    first, last = connection.execute(query.where(evaluations.c.job == job)).one()
    return None if first is None else (first, last)


def worker_spans(connection: sa.Connection, job: int, origin: float, width: float) -> list[Row]:
    """Each worker's evaluations, merged where they began in the same slice of time."""
    column = evaluations.c
    start = column.started - origin
    query = sa.select(
        column.worker,
        sa.cast(start / width, sa.BigInteger).label("slice"),
        sa.func.min(start).label("start"),
        sa.func.max(start + column.seconds).label("end"),
        sa.func.sum(column.seconds).label("busy"),
        sa.func.count().label("evaluations"),
        sa.func.count().filter(column.status != "ok").label("failed"),
        sa.func.min(column.index).label("index"),
    ).where(column.job == job, column.worker.is_not(None))
    return fetch(connection, query.group_by("worker", "slice").order_by("worker", "slice"))
