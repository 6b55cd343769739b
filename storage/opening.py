"""Choosing the database by its URL."""

from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from storage.database import Database
from storage.errors import CannotOpen
from storage.sqlite import SqliteDatabase

_SQLITE = "sqlite:///"


def sqlite_path(url: str) -> Path | None:
    return Path(url.removeprefix(_SQLITE)) if url.startswith(_SQLITE) else None


async def open_database(url: str, *, own: bool = True) -> Database:
    """Open and migrate it, as a daemon. Without `own`, look on while a daemon may be running."""
    if path := sqlite_path(url):
        return await SqliteDatabase.open(path, own=own)
    try:
        from storage.postgres import PostgresDatabase
    except ModuleNotFoundError as error:
        raise CannotOpen(
            "PostgreSQL needs asyncpg. Install Dibs with its extra: pip install '.[postgres]'."
        ) from error
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise CannotOpen(
            "The database's URL should look like postgresql://USER@HOST/NAME."
        ) from None
    return await PostgresDatabase.open(parsed, own=own)
