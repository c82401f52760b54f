"""The database: simulators, tokens, jobs and every evaluation, on SQLite or PostgreSQL."""

from solnp_service.store.database import Store

__all__ = ["Store"]
