"""Bringing a store to the current schema, with Alembic."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from solnp_service.errors import StartupError
from solnp_service.store.engines import describe


def upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    for revision in MigrationContext.configure(connection).get_current_heads():
        if revision not in known:
            raise StartupError(
                f"The store {describe(connection.engine.url)} has schema {revision!r}, from a "
                "newer version of solnp-service. Upgrade this installation, or use another "
                "data folder or database. The store was not changed."
            )
    command.upgrade(config, "head")
