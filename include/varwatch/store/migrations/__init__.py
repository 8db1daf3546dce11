"""Alembic migrations, applied when a database is opened."""

from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from varwatch.errors import InputError
from varwatch.store import journal
from varwatch.support.lazy import deferred

if TYPE_CHECKING:
    from alembic import command
    from alembic import config as alembic_config

    from varwatch.store import views
else:
    views = deferred("varwatch.store.views")
    command = deferred("alembic.command")
    alembic_config = deferred("alembic.config")

HEAD = "0014"  # named here so that an up-to-date database opens without importing Alembic
VERSION_TABLE = "varwatch_version"  # Airflow's own database uses Alembic's default name


def is_current(connection: sa.Connection) -> bool:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return False
    stored = connection.scalar(
        sa.select(sa.column("version_num", sa.Text)).select_from(sa.table(VERSION_TABLE))
    )
    if stored is not None and stored > HEAD:
        raise InputError(
            f"This database was written by a newer varwatch (format {stored}; this release reads up to "
            f"{HEAD}). It was left untouched. Upgrade varwatch to open it."
        )
    return stored == HEAD


def upgrade(connection: sa.Connection) -> None:
    """Bring the schema and the views to HEAD inside the caller's transaction."""
    views.set_aside(connection)
    migrate_to(connection, HEAD)
    journal.copy_all_cases(connection)
    views.install(connection)


def migrate_to(connection: sa.Connection, version: str) -> None:
    """Bring the tables alone to one version of the format."""
    config = alembic_config.Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, version)
