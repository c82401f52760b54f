"""Connecting to SQLite or PostgreSQL, and keeping a second server out of either."""

import fcntl
import os
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from solnp_service.errors import StartupError

_EXAMPLES = "sqlite:////path/to/file.db or postgresql://user:password@host/database"
_ADVISORY_LOCK = int.from_bytes(b"solnp")
_SQLITE_PRAGMAS = (
    "journal_mode=WAL",
    "journal_size_limit=16000000",
    "synchronous=FULL",
    "foreign_keys=ON",
)
# Without these, a database that vanishes from the network blocks a commit for many minutes.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
    "options": "-c tcp_keepalives_idle=10 -c tcp_keepalives_interval=5 -c tcp_keepalives_count=4",
}


class StoreInUse(StartupError):
    def __init__(self, url: sa.URL) -> None:
        super().__init__(
            f"Another server is using the store {describe(url)}. "
            "Stop it, or give this one another data folder or database."
        )


def describe(url: sa.URL) -> str:
    """The store's address with no password in it."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(query={}).render_as_string(hide_password=True)


def explain(error: BaseException) -> str:
    """The driver's own words, without the statement and its data."""
    text = str(getattr(error, "orig", None) or error).strip()
    return text.splitlines()[0] if text else type(error).__name__


def make_engine(address: str | sa.URL) -> sa.Engine:
    try:
        url = sa.make_url(address)
    except (sa.exc.ArgumentError, ValueError):
        raise StartupError(f"The database URL cannot be read. Write {_EXAMPLES}.") from None
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return _sqlite_engine(url)
    if url.get_backend_name() in ("postgresql", "postgres"):
        return _postgresql_engine(url)
    raise StartupError(f"The store must be an SQLite file or PostgreSQL. Write {_EXAMPLES}.")


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    path = Path(str(url.database)).expanduser().resolve()
    if not path.exists():
        path.touch(mode=0o600)  # it holds registrations, and those may hold secrets
    engine = sa.create_engine(url.set(database=str(path)), hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # the driver would leave reads and DDL outside
        if connection.execute("PRAGMA page_count").fetchone() == (0,):
            connection.execute("PRAGMA auto_vacuum=FULL")  # deleting a job then frees its space
        for pragma in _SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    return engine


def _postgresql_engine(url: sa.URL) -> sa.Engine:
    url = url.set(drivername="postgresql+psycopg", query=_POSTGRESQL_DEFAULTS | dict(url.query))
    try:
        return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise StartupError("PostgreSQL needs its driver: pip install 'psycopg[binary]'") from None


class StoreLock:
    """A lock that the system releases when its holder dies, however it dies."""

    def __init__(self, url: sa.URL) -> None:
        self._url = url
        self._descriptor: int | None = None

    def take(self, connection: sa.Connection, patience: float = 0.0) -> None:
        """On PostgreSQL the lock lasts as long as `connection`, so take it on each new one."""
        deadline = time.monotonic() + patience
        while not self._try(connection):
            if time.monotonic() >= deadline:
                raise StoreInUse(self._url)
            time.sleep(0.1)

    def _try(self, connection: sa.Connection) -> bool:
        if connection.dialect.name == "postgresql":
            with connection.begin():
                schema = sa.func.hashtext(sa.func.current_schema())
                key = sa.literal(_ADVISORY_LOCK, sa.BigInteger) + schema
                return bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key))))
        if self._descriptor is None:
            self._descriptor = os.open(f"{self._url.database}.lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
