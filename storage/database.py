"""Transactions, wake-up signals and duties: all that differs between the two databases.

Queries are plain functions of a connection. They cannot await, so no network I/O can happen
inside a transaction.
"""

import asyncio
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from enum import StrEnum
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakSet

from sqlalchemy import Connection
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from storage.errors import as_unavailable

P = ParamSpec("P")
T = TypeVar("T")


class Signal(StrEnum):
    MAIL = "mail"
    WEBHOOKS = "webhooks"
    TIMERS = "timers"
    MAILBOX = "mailbox"


class Database(ABC):
    def __init__(self, reader: AsyncEngine, writer: AsyncEngine) -> None:
        self._reader, self._writer = reader, writer
        self._listeners: defaultdict[Signal, WeakSet[asyncio.Event]] = defaultdict(WeakSet)

    async def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run queries that block no writer. Each statement sees the latest commit."""
        async with _connected(self._reader) as connection:
            return await connection.run_sync(query, *args, **kwargs)

    async def write(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run one transaction, and return once its commit is on disk."""
        async with _connected(self._writer) as connection, connection.begin():
            return await connection.run_sync(query, *args, **kwargs)

    def listen(self, signal: Signal) -> asyncio.Event:
        """An event that is set whenever any instance gives the signal. Clear it, then look."""
        event = asyncio.Event()
        self._listeners[signal].add(event)
        return event

    def signal(self, signals: Iterable[Signal]) -> None:
        """Wake the listeners of every instance. Call it after the commit that they should see."""
        self._wake(signals)

    @abstractmethod
    async def lead(
        self, duty: str, task: Callable[[], Awaitable[None]], stopping: asyncio.Event
    ) -> None:
        """Run `task` on one instance at a time, until it returns.

        It is cancelled if this instance loses the duty, and called again on regaining it.
        """

    async def close(self) -> None:
        await self._reader.dispose()
        await self._writer.dispose()

    def _wake(self, signals: Iterable[Signal]) -> None:
        for signal in signals:
            for event in self._listeners[signal]:
                event.set()


@asynccontextmanager
async def _connected(engine: AsyncEngine) -> AsyncIterator[AsyncConnection]:
    try:
        async with engine.connect() as connection:
            yield connection
    except Exception as error:
        if unavailable := as_unavailable(error):
            raise unavailable from error
        raise
