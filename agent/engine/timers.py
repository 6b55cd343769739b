"""Sleeps until the earliest stored timer, and fires what is due in bounded batches."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from agent.core.commands import Command, Scan, Tick
from agent.engine.batch import Batch
from agent.engine.engine import Engine
from storage import items, settings
from storage.database import Signal
from storage.errors import Unavailable
from storage.items import NextTimers, Timer

MAILBOX_READ_UNTIL = "mailbox.read_until"
"""Every reply that arrived before this moment has been handled."""
LAST_SCAN = "scanner.last_run"

BATCH_SIZE = 100
_PAUSE_SECONDS = 1.0
_BUSY_PAUSE_SECONDS = 0.05


class _Outlook(NamedTuple):
    timers: NextTimers
    read_until: datetime | None
    last_scan: datetime | None


class TimerLoop:
    def __init__(self, engine: Engine, on_lag: Callable[[float], None] = lambda _: None) -> None:
        self._engine, self._on_lag = engine, on_lag
        self._wake = engine.database.listen(Signal.TIMERS)
        self._stopping = False
        self._asked_for_mail_at: datetime | None = None
        self._has_looked = False
        self._doubted_read: datetime | None = None
        self._scanning_until: datetime | None = None

    async def run(self) -> None:
        clock = self._engine.clock
        while not self._stopping:
            self._wake.clear()
            try:
                await clock.wait_until(await self._fire_due(), self._wake)
            except Unavailable:
                self._asked_for_mail_at = None  # no reply can be handled now, so no grace passes
                await clock.sleep(_PAUSE_SECONDS, self._wake)

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def _fire_due(self) -> datetime | None:
        """One batch of each kind, so that none starves another. Returns when to look again."""
        outlook = await self._engine.database.read(self._look)
        now = self._engine.clock.now()
        known_until = self._answers_known_until(outlook, now)
        tick = Tick(known_until)
        moments = [
            await self._fire("due_at", outlook.timers.due_at, now, tick),
            await self._time_out(outlook.timers.timeout_at, now, tick),
            await self._scan(outlook, now),
        ]
        return min(filter(None, moments), default=None)

    def _look(self, connection: Connection) -> _Outlook:
        config = self._engine.config
        return _Outlook(
            items.next_timers(connection),
            settings.get_moment(connection, MAILBOX_READ_UNTIL) if config.imap else None,
            settings.get_moment(connection, LAST_SCAN) if config.schedule.cron else None,
        )

    async def _fire(
        self, timer: Timer, first: datetime | None, until: datetime, command: Command
    ) -> datetime | None:
        if first is None or first > until:
            return first
        work = partial(_fire_batch, timer=timer, until=until, command=command)
        if await self._engine.transact(work, size=BATCH_SIZE):
            since = until if timer == "scan_at" and self._scanning_until else first
            self._on_lag((self._engine.clock.now() - since).total_seconds())
        else:  # another instance is at them, and signals no timer if it leaves none
            await asyncio.sleep(_BUSY_PAUSE_SECONDS)
        return until

    async def _time_out(self, first: datetime | None, now: datetime, tick: Tick) -> datetime | None:
        if first is None or first > now or first <= tick.answers_known_until:
            return await self._fire("timeout_at", first, tick.answers_known_until, tick)
        if self._asked_for_mail_at is None:
            self._asked_for_mail_at = now
            self._engine.database.signal([Signal.MAILBOX])
        return max(first, self._asked_for_mail_at) + self._grace

    def _answers_known_until(self, outlook: _Outlook, now: datetime) -> datetime:
        """The grace starts when we ask for the mailbox, so downtime does not use it up."""
        if self._engine.config.imap is None:
            return now
        read_until = self._believed(outlook.read_until, now)
        asked_at = self._asked_for_mail_at
        if asked_at and (read_until >= asked_at or asked_at > now):
            asked_at = self._asked_for_mail_at = None
        if asked_at and now >= asked_at + self._grace:
            return max(read_until, now - self._grace)
        return read_until

    def _believed(self, read_until: datetime | None, now: datetime) -> datetime:
        """A look from before the clock was set back says nothing of the replies that came since.

        Such a look seems to lie ahead, unless the clock has caught up while we were not running.
        """
        if read_until and (read_until > now or (read_until < now and not self._has_looked)):
            self._doubted_read = read_until
        self._has_looked = True
        if read_until is None or read_until == self._doubted_read:
            return datetime.min.replace(tzinfo=now.tzinfo)
        return read_until

    async def _scan(self, outlook: _Outlook, now: datetime) -> datetime | None:
        schedule, first = self._engine.config.schedule, outlook.timers.scan_at
        if schedule.cron is None:
            return await self._fire("scan_at", first, now, Scan())
        if self._scanning_until is None:
            if outlook.last_scan is None:
                return await self._record_scan(now)
            if (run := schedule.run_after(outlook.last_scan)) > now:
                return run
            self._scanning_until = now
        until = min(self._scanning_until, now)
        if first and first <= until:
            return await self._fire("scan_at", first, until, Scan())
        # Recorded last, so that a run that is cut short happens again at the next start.
        return await self._record_scan(until)

    async def _record_scan(self, moment: datetime) -> datetime:
        await self._engine.transact(lambda b: b.write(settings.put_moment, LAST_SCAN, moment))
        self._scanning_until = None
        return moment

    @property
    def _grace(self) -> timedelta:
        imap = self._engine.config.imap
        return timedelta(seconds=imap.grace.total_seconds if imap else 0)


def _fire_batch(batch: Batch, timer: Timer, until: datetime, command: Command) -> int:
    due = batch.lock_due(timer, until, BATCH_SIZE)
    for item_id in due:
        batch.apply_or_flag(item_id, command)
    return len(due)
