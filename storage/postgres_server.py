"""Reaching a PostgreSQL server, and the advisory locks that Dibs takes there."""

import os
import socket
import sqlite3
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import asyncpg
from sqlalchemy import URL, Connection, NullPool, func, select, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.asyncio import create_async_engine

from storage.errors import CannotOpen, Unavailable
from storage.schema import migrate

T = TypeVar("T")

FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)
RUNNING = "running"
"""Every instance holds this lock, shared."""

_LOCK_CLASS = 0x44696273  # "Dibs"
_CONNECT_TIMEOUT_SECONDS = 4.0
_OLDEST_VERSION = 14  # for idle_session_timeout
_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second stores whatever bytes it is given


class Server:
    def __init__(self, url: URL) -> None:
        if "@" in f"{url.host}{url.database}":  # these then hold the end of the password
            raise CannotOpen("In the password of the database's URL, write @ as %40.")
        self._dsn = url.set(drivername="postgresql").render_as_string(hide_password=False)
        self.shown = url.set(query={}).render_as_string(hide_password=True)

    async def connect(self, timeout: float | None = None, **settings: str) -> asyncpg.Connection:
        """Any refusal may pass, even a wrong password: someone may be changing it."""
        try:
            return await asyncpg.connect(
                self._dsn,
                timeout=_CONNECT_TIMEOUT_SECONDS,
                command_timeout=timeout,
                server_settings={"application_name": "dibs", "jit": "off", **settings},
            )
        except (*FAULTS, ValueError, OverflowError) as error:
            raise Unavailable(describe(error)) from error

    async def transact(
        self, work: Callable[[Connection], T], isolation: str = "READ COMMITTED"
    ) -> T:
        """One transaction that may take as long as it needs. Raises CannotOpen."""
        engine = create_async_engine(
            "postgresql+asyncpg://",
            async_creator=self.connect,
            poolclass=NullPool,
            isolation_level=isolation,
            hide_parameters=True,
        )
        try:
            async with engine.begin() as connection:
                return await connection.run_sync(work)
        except (DBAPIError, Unavailable, *FAULTS) as error:
            if isinstance(error.__cause__, sqlite3.Error):  # from the other end of a copy
                raise
            raise CannotOpen(
                f"Cannot use {self.shown}: {describe(error)}. Check that PostgreSQL is running, "
                "that the URL is right, and that its user owns the database."
            ) from error
        finally:
            await engine.dispose()

    def prepare(self, connection: Connection) -> None:
        """Migrate. Instances that start together queue here, and the later ones find it done."""
        if (connection.dialect.server_version_info or ()) < (_OLDEST_VERSION,):
            raise CannotOpen(f"{self.shown} is too old. Use PostgreSQL {_OLDEST_VERSION} or newer.")
        if (encoding := connection.scalar(text("SHOW server_encoding"))) not in _ENCODINGS:
            raise CannotOpen(
                f"{self.shown} has the encoding {encoding}, which cannot hold every title. "
                "Make it with `createdb --encoding=UTF8 --template=template0`."
            )
        connection.execute(select(func.pg_advisory_xact_lock(*lock_key("migration"))))
        migrate(connection, self.shown)

    def exclude_instances(self, connection: Connection) -> None:
        """Until the transaction ends."""
        if not connection.scalar(select(func.pg_try_advisory_xact_lock(*lock_key(RUNNING)))):
            raise CannotOpen(f"Dibs is running on {self.shown}. Stop every instance first.")


def lock_key(name: str) -> tuple[int, int]:
    return _LOCK_CLASS, zlib.crc32(name.encode()) >> 1


def describe(error: Any) -> str:
    match error:
        case DBAPIError():
            return describe(error.orig and (error.orig.__cause__ or error.orig))
        case TimeoutError():
            return "the server does not answer"
        case socket.gaierror():
            return "the host name is not known"
        case ConnectionError(errno=int(number)):
            return os.strerror(number).lower()
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
