"""PostgreSQL: any number of equal instances.

Beside its pools, each instance keeps one session. That session carries LISTEN and NOTIFY, and
holds the advisory lock of each duty that the instance leads, so its death frees them all.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Any, Self
from weakref import WeakSet

import asyncpg
import structlog
from sqlalchemy import URL, event, select
from sqlalchemy.exc import DisconnectionError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from storage.database import Database, Signal
from storage.errors import Unavailable
from storage.postgres_server import FAULTS, RUNNING, Server, describe, lock_key

log = structlog.get_logger()

_CHANNEL = "dibs"
_READERS, _WRITERS = 4, 2
_BEAT_SECONDS = 1.0
# An instance gives up its duties on a late beat, well before the server gives them to another.
_BEAT_TIMEOUT_SECONDS = 4.0
_SESSION_TIMEOUT = "7s"
_STATEMENT_TIMEOUT_SECONDS = 60.0
_TRANSACTION_IDLE_TIMEOUT = "30s"  # a frozen instance must not keep its row locks


class PostgresDatabase(Database):
    def __init__(self, server: Server) -> None:
        self.server = server
        super().__init__(self._pool(_READERS, "AUTOCOMMIT"), self._pool(_WRITERS, "READ COMMITTED"))
        self._pooled: WeakSet[asyncpg.Connection] = WeakSet()
        self._name = secrets.token_hex(4)
        self._duties: dict[str, _Duty] = {}
        self._unsent: set[Signal] = set()
        self._attention = asyncio.Event()
        self._counts_as_running = asyncio.Event()
        self._session: asyncio.Task[None] | None = None

    @classmethod
    async def open(cls, url: URL, *, own: bool) -> Self:
        server = Server(url)
        await server.transact(server.prepare if own else lambda c: c.scalar(select(1)))
        database = cls(server)
        if own:
            database._session = asyncio.create_task(database._keep_session())
            # Until then, a copy could replace the signing key that this instance is about to read.
            await _first(database._counts_as_running.wait(), asyncio.shield(database._session))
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
        assert self._session, "only a daemon has duties"
        wanted = self._duties[duty] = _Duty()
        self._attention.set()
        while True:
            # A session that ends of a bug must take the process down, not leave it without duties.
            await _first(wanted.held.wait(), stopping.wait(), asyncio.shield(self._session))
            if stopping.is_set():
                return
            log.info("duty_taken", duty=duty)
            if await _first(task(), wanted.lost.wait()) == 0:
                return
            log.warning("duty_lost", duty=duty)

    async def close(self) -> None:
        await super().close()
        if self._session:
            self._session.cancel()
            await asyncio.wait([self._session])

    def _pool(self, connections: int, isolation: str) -> AsyncEngine:
        engine = create_async_engine(
            "postgresql+asyncpg://",
            async_creator=self._connect_pooled,
            pool_size=connections,
            max_overflow=0,
            isolation_level=isolation,
            hide_parameters=True,
        )

        @event.listens_for(engine.sync_engine, "checkout")
        def replace_if_closed(connection: Any, *_: Any) -> None:
            """Or the first request after the server's restart would fail, however much later."""
            if connection.driver_connection.is_closed():
                raise DisconnectionError

        return engine

    async def _connect_pooled(self) -> asyncpg.Connection:
        connection = await self.server.connect(
            _STATEMENT_TIMEOUT_SECONDS,
            idle_in_transaction_session_timeout=_TRANSACTION_IDLE_TIMEOUT,
        )
        self._pooled.add(connection)
        return connection

    async def _keep_session(self) -> None:
        was_lost = False
        while True:
            session = None
            try:
                session = await self.server.connect(
                    _BEAT_TIMEOUT_SECONDS, idle_session_timeout=_SESSION_TIMEOUT
                )
                if was_lost:
                    log.info("database_reconnected")
                was_lost = False
                await self._serve(session)
            except (Unavailable, *FAULTS) as error:
                if not was_lost:
                    log.warning("database_disconnected", reason=describe(error))
                was_lost = True
                self._drop_pooled(transactions_too=session is None)
            finally:
                for duty in self._duties.values():
                    duty.hold(False)
                if session:
                    session.terminate()
            await asyncio.sleep(_BEAT_SECONDS)

    def _drop_pooled(self, *, transactions_too: bool) -> None:
        """On a network gone silent, callers should hear now and not in a minute.

        Transactions are spared until reconnecting fails too: a long one may be what made us late.
        """
        for connection in list(self._pooled):
            if not connection.is_closed() and (
                transactions_too or not connection.is_in_transaction()
            ):
                connection.terminate()

    async def _serve(self, session: asyncpg.Connection) -> None:
        session.add_termination_listener(lambda _: self._attention.set())
        await session.execute("SELECT pg_advisory_lock_shared($1, $2)", *lock_key(RUNNING))
        self._counts_as_running.set()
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
                duty.hold(await session.fetchval(query, *lock_key(name)))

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
