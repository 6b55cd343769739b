"""The outbox, read ahead and written behind, so that no connection waits for the database."""

import asyncio
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from functools import partial
from time import monotonic

import msgspec
from sqlalchemy import Connection

from agent.core.item import Item
from agent.core.notices import Notice
from agent.engine import reading
from agent.engine.documents import read_notice
from agent.engine.engine import Engine
from agent.mail.sending.attempts import Letter, Result, items_affected, record
from storage import outbox
from storage.errors import Unavailable

_READ_AT_ONCE = 200
_LOW = 100
# What was read longer ago may have become pointless, or been overtaken by urgent mail.
_FRESH_SECONDS = 0.5
# This many mails, at most, are repeated after a crash.
_MOST_UNRECORDED = 200
_RECORD_AT_ONCE = 100
_GATHERING_SECONDS = 0.05
_RETRY_SECONDS = 1


class Backlog:
    """Sets `wake` when there is reason to call `refill` or `take` again."""

    def __init__(self, engine: Engine, wake: asyncio.Event) -> None:
        self.next_retry: datetime | None = None
        self.was_empty = False
        """Whether the last look found nothing due, with nothing under way either."""
        self._engine, self._wake = engine, wake
        self._ready: deque[Letter] = deque()
        self._taken: set[int] = set()
        self._results: list[Result] = []
        self._has_results = asyncio.Event()
        self._has_gathered = asyncio.Event()
        self._cannot_record = False
        self._closing = asyncio.Event()

    async def refill(self) -> None:
        self._expire()
        if len(self._ready) > _LOW:
            self.next_retry = None  # `take` asks for a refill soon enough.
            return
        known = self._taken | {letter.row.id for letter in self._ready}
        now = self._engine.clock.now()
        rows, items, self.next_retry = await self._engine.database.read(_read, now, known)
        self.was_empty, at = not (rows or known), monotonic()
        letters = [Letter(row, _notice(row), items.get(row.item_id or 0), at) for row in rows]
        self._ready = deque(sorted([*self._ready, *letters], key=_turn))

    def forget(self) -> None:
        """Let go of what was read ahead, before a wait."""
        self._ready.clear()

    def take(self) -> Letter | None:
        """Each letter taken must be passed to `settle`."""
        self._expire()
        if not self._ready or self._cannot_record or len(self._taken) >= _MOST_UNRECORDED:
            return None
        letter = self._ready.popleft()
        self._taken.add(letter.row.id)
        if len(self._ready) == _LOW:
            self._wake.set()
        return letter

    def settle(self, result: Result) -> None:
        self._results.append(result)
        self._has_results.set()
        if len(self._results) >= _RECORD_AT_ONCE or not self._ready:
            self._has_gathered.set()

    async def keep_recording(self) -> None:
        """Until `close`, and then once more."""
        while True:
            await self._has_results.wait()
            if self._ready and not self._cannot_record:
                await self._let_results_gather()
            last = self._closing.is_set()
            self._has_results.clear()
            await self._record()
            if last:
                return
            if self._cannot_record:
                await self._engine.clock.sleep(_RETRY_SECONDS, self._closing)
                self._has_results.set()

    def close(self) -> None:
        self._closing.set()
        self._has_results.set()

    async def _let_results_gather(self) -> None:
        """A commit costs as much as a dozen mails, so a stream of them is recorded in groups."""
        self._has_gathered.clear()
        if len(self._results) < _RECORD_AT_ONCE:
            with suppress(TimeoutError):
                async with asyncio.timeout(_GATHERING_SECONDS):
                    await self._has_gathered.wait()

    async def _record(self) -> None:
        results = self._results.copy()
        if not results:
            return
        try:
            await self._engine.transact(partial(record, results=results), items_affected(results))
        except Unavailable:
            self._cannot_record = True
            return
        del self._results[: len(results)]
        held_up = self._cannot_record or len(self._taken) >= _MOST_UNRECORDED
        self._cannot_record = False
        self._taken -= {result.letter.row.id for result in results}
        if held_up or not self._taken or any(result.error for result in results):
            self._wake.set()

    def _expire(self) -> None:
        if self._ready and monotonic() > self._ready[0].read_at + _FRESH_SECONDS:
            self.forget()
            self._wake.set()


def _turn(letter: Letter) -> tuple[int, int]:
    return letter.row.priority, letter.row.id


def _read(
    connection: Connection, now: datetime, known: Collection[int]
) -> tuple[list[outbox.Message], dict[int, Item], datetime | None]:
    rows = outbox.due(connection, outbox.MAIL, now, known, _READ_AT_ONCE)
    items = reading.items_by_id(connection, {row.item_id for row in rows if row.item_id})
    return rows, items, outbox.next_retry(connection, outbox.MAIL, now)


def _notice(row: outbox.Message) -> Notice | None:
    try:
        return read_notice(row.payload)
    except (msgspec.DecodeError, UnicodeDecodeError, TypeError):
        return None
