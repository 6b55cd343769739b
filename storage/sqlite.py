"""SQLite: one file, used by one daemon."""

import asyncio
import fcntl
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, event
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from storage.database import Database
from storage.errors import CannotOpen, Unavailable
from storage.schema import migrate

_READERS = 4
_WRITER_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",  # a commit survives the loss of power
    "cache_size = -8000",
)


class SqliteDatabase(Database):
    def __init__(self, path: Path, lock: int | None) -> None:
        reader, writer = (
            _engine(path, _READERS, "query_only = ON"),
            _engine(path, 1, *_WRITER_PRAGMAS),
        )
        super().__init__(reader, writer)
        self._lock = lock

        @event.listens_for(writer.sync_engine, "begin")
        def begin(connection: Connection) -> None:
            connection.exec_driver_sql("BEGIN IMMEDIATE")

    @classmethod
    async def open(cls, path: Path, *, own: bool) -> Self:
        if not own:
            if not path.is_file():
                raise CannotOpen(f"There is no database at {path} yet; `dibs run` makes it.")
            return cls(path, None)
        database = cls(path, _lock(path))
        try:
            await database.write(migrate, str(path))
        except BaseException as error:
            await database.close()
            if isinstance(error, DBAPIError | Unavailable):
                raise CannotOpen(
                    f"Cannot use {path}: {getattr(error, 'orig', error)}. "
                    "Check the file and its disk, or restore a backup."
                ) from error
            raise
        return database

    async def lead(
        self, duty: str, task: Callable[[], Awaitable[None]], stopping: asyncio.Event
    ) -> None:
        await task()

    async def close(self) -> None:
        await super().close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def _engine(path: Path, connections: int, *pragmas: str) -> AsyncEngine:
    engine = create_async_engine(
        URL.create("sqlite+aiosqlite", database=str(path)),
        pool_size=connections,
        max_overflow=0,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine.sync_engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes too late to prevent races
        cursor = connection.cursor()
        for pragma in pragmas:
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    return engine


def _lock(path: Path) -> int:
    """Claim the file until this process ends, however it ends."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # it holds the signing key
        lock = os.open(f"{path.resolve()}.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise CannotOpen(
            f"Cannot write to {path.parent}: {error.strerror}. Set state_dir to a writable folder."
        ) from error
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 20).decode(errors="replace")
        os.close(lock)
        raise CannotOpen(
            f"Another Dibs (process {holder}) is using {path}. "
            "Stop it first, or use PostgreSQL to run several instances."
        ) from None
    with suppress(OSError):  # the number only serves the message above, and the disk may be full
        os.ftruncate(lock, 0)
        os.write(lock, str(os.getpid()).encode())
    return lock
