"""PostgreSQL: any number of equal instances.

Beside its pool, each instance keeps one session. That session carries LISTEN and NOTIFY, and
holds the advisory lock of each duty that the instance leads, so its death frees them all.
"""

import asyncio
import secrets
import zlib
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import asyncpg
from sqlalchemy import URL, Connection, func, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from storage.database import Database, Signal
from storage.errors import CannotOpen, Unavailable
from storage.schema import migrate

_CHANNEL = "dibs"
_LOCK_CLASS = 0x44696273  # "Dibs"
_BEAT_SECONDS = 1.0
# An instance gives up its duties on a late beat, well before the server gives them to another.
_BEAT_TIMEOUT_SECONDS = 4.0
_SESSION_TIMEOUT = "7s"
_STATEMENT_TIMEOUT_SECONDS = 60.0
_FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)


class PostgresDatabase(Database):
    def __init__(self, url: URL) -> None:
        dsn = url.set(drivername="postgresql").render_as_string(hide_password=False)
        self._connect = partial(asyncpg.connect, dsn, timeout=_BEAT_TIMEOUT_SECONDS)
        super().__init__(self._engine(4, isolation_level="AUTOCOMMIT"), self._engine(2))
        self._name = secrets.token_hex(4)
        self._duties: dict[str, _Duty] = {}
        self._unsent: set[Signal] = set()
        self._attention = asyncio.Event()
        self._session: asyncio.Task[None] | None = None

    @classmethod
    async def open(cls, url: URL, *, own: bool) -> Self:
        database = cls(url)
        shown = url.set(query={}).render_as_string(hide_password=True)
        try:
            if own:
                await database.write(_migrate_once, shown)
                database._session = asyncio.create_task(database._keep_session())
            else:
                await database.read(lambda connection: connection.scalar(select(1)))
        except BaseException as error:
            await database.close()
            if isinstance(error, (DBAPIError, Unavailable, *_FAULTS)):
                raise CannotOpen(
                    f"Cannot use {shown}: {getattr(error, 'orig', error)}. "
                    "Check that PostgreSQL is running, and the `database` setting."
                ) from error
            raise
        return database

    def signal(self, signals: Iterable[Signal]) -> None:
        signals = set(signals)
        super().signal(signals)
        if signals:
            self._unsent |= signals
            self._attention.set()

    async def lead(
        self, duty: str, task: Callable[[], Awaitable[None]], stopping: asyncio.Event
    ) -> None:
        wanted = self._duties[duty] = _Duty()
        self._attention.set()
        while True:
            await _first(wanted.held.wait(), stopping.wait())
            if stopping.is_set() or await _first(task(), wanted.lost.wait()) == 0:
                return

    async def close(self) -> None:
        if self._session:
            self._session.cancel()
            await asyncio.wait([self._session])
        await super().close()

    def _engine(self, connections: int, **options: Any) -> AsyncEngine:
        connect = partial(
            self._connect,
            command_timeout=_STATEMENT_TIMEOUT_SECONDS,
            # A frozen instance must not keep its row locks.
            server_settings={"idle_in_transaction_session_timeout": "30s", "jit": "off"},
        )
        return create_async_engine(
            "postgresql+asyncpg://",
            async_creator=connect,
            pool_size=connections,
            max_overflow=0,
            hide_parameters=True,
            **options,
        )

    async def _keep_session(self) -> None:
        while True:
            with suppress(*_FAULTS):
                session = await self._connect(
                    command_timeout=_BEAT_TIMEOUT_SECONDS,
                    server_settings={"idle_session_timeout": _SESSION_TIMEOUT},
                )
                try:
                    await self._serve(session)
                finally:
                    session.terminate()
                    for duty in self._duties.values():
                        duty.hold(False)
            await asyncio.sleep(_BEAT_SECONDS)

    async def _serve(self, session: asyncpg.Connection) -> None:
        session.add_termination_listener(lambda _: self._attention.set())
        await session.add_listener(_CHANNEL, self._on_notify)
        self.signal(Signal)  # some may have been missed, in either direction
        next_beat = 0.0
        loop = asyncio.get_running_loop()
        while True:
            self._attention.clear()
            signals, self._unsent = self._unsent, set()
            if signals:
                payload = " ".join([self._name, *signals])
                await session.execute("SELECT pg_notify($1, $2)", _CHANNEL, payload)
            if not signals or loop.time() >= next_beat:
                await self._beat(session)
                next_beat = loop.time() + _BEAT_SECONDS
            with suppress(TimeoutError):
                async with asyncio.timeout_at(next_beat):
                    await self._attention.wait()

    async def _beat(self, session: asyncpg.Connection) -> None:
        await session.execute("SELECT 1")
        # An instance may die between a commit and its signal, so everyone looks now and then.
        self._wake((Signal.MAIL, Signal.WEBHOOKS, Signal.TIMERS))
        for name, duty in list(self._duties.items()):
            if not duty.held.is_set():
                query = "SELECT pg_try_advisory_lock($1, $2)"
                duty.hold(await session.fetchval(query, _LOCK_CLASS, _lock_number(name)))

    def _on_notify(self, _session: object, _pid: int, _channel: str, payload: str) -> None:
        sender, *names = payload.split(" ")
        if sender != self._name:
            self._wake(signal for signal in Signal if signal in names)


class _Duty:
    def __init__(self) -> None:
        self.held, self.lost = asyncio.Event(), asyncio.Event()

    def hold(self, held: bool) -> None:
        (self.held if held else self.lost).set()
        (self.lost if held else self.held).clear()


def _migrate_once(connection: Connection, shown: str) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_LOCK_CLASS, _lock_number("migration"))))
    migrate(connection, shown)


def _lock_number(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1


async def _first(*waits: Awaitable[object]) -> int:
    """The position of the first to finish. The others are cancelled."""
    tasks = [asyncio.ensure_future(wait) for wait in waits]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    first = min(done, key=tasks.index)
    first.result()
    return tasks.index(first)
