"""Bringing a database up to this release's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from storage.errors import CannotOpen
from storage.tables import items, outbox


def migrate(connection: Connection, shown_as: str) -> None:
    """All in the caller's transaction, so that a failed upgrade leaves the old schema."""
    if is_current(connection, shown_as):
        return
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def is_current(connection: Connection, shown_as: str) -> bool:
    """Raises CannotOpen for a database that this release could not migrate."""
    scripts = ScriptDirectory.from_config(alembic_config())
    stored = MigrationContext.configure(connection).get_current_revision()
    tables = set(inspect(connection).get_table_names())
    if tables and not (stored and items.name in tables and outbox.name in tables):
        raise CannotOpen(f"{shown_as} holds another program's tables. Give Dibs its own database.")
    if stored and stored not in {script.revision for script in scripts.walk_revisions()}:
        raise CannotOpen(
            f"{shown_as} was written by a newer release of Dibs (schema {stored}). "
            "Upgrade Dibs, or restore a backup from before the upgrade."
        )
    return stored == scripts.get_current_head()


def alembic_config() -> Config:
    config = Config()
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
