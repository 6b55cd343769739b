"""One look at the mailbox: everything new is handled, and the cursor moves with the commit."""

import dataclasses
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial

import structlog
from msgspec.structs import replace

from agent.engine.batch import Batch
from agent.engine.engine import Engine
from agent.engine.timers import MAILBOX_READ_UNTIL
from agent.mail.receiving import cursor as cursors
from agent.mail.receiving import inbox
from agent.mail.receiving.arrivals import Arrival, Fetcher
from agent.mail.receiving.cursor import Cursor
from agent.mail.servers.imap import ImapConnection
from storage import inbound, settings
from storage.database import Signal
from storage.errors import Unavailable

log = structlog.get_logger()

_KEEP_FETCHING_FOR = timedelta(days=1)
_GONE = "it is no longer where it was in the folder"

Bookkeeping = Callable[[Batch, Arrival], None]
"""Is given the last message of each transaction."""


class CatchUp:
    def __init__(
        self,
        engine: Engine,
        imap: ImapConnection,
        fetcher: Fetcher,
        cursor: Cursor,
        on_progress: Callable[[], None],
    ) -> None:
        self._engine, self._imap, self._fetcher = engine, imap, fetcher
        self._cursor, self._on_progress = cursor, on_progress

    async def look(self) -> None:
        """Afterwards, offers whose interval had ended when it began may time out."""
        began = self._engine.clock.now()
        cursor = self._cursor
        if cursor.uid < cursor.old_up_to:
            recent = await self._imap.uids_after(cursor.uid, cursor.since)
            await self._work_through([uid for uid in recent if uid <= cursor.old_up_to])
            self._cursor = replace(cursor, uid=cursor.old_up_to)
        await self._work_through(await self._imap.uids_after(self._cursor.uid))
        for message in await self._engine.database.read(inbound.to_retry, began):
            await self._retry(message)
        await self._engine.transact(partial(self._note_read_until, moment=began))

    async def _work_through(self, uids: Sequence[int]) -> None:
        def move_cursor(batch: Batch, last: Arrival) -> None:
            batch.write(cursors.save, replace(self._cursor, uid=last.uid))

        while uids:
            count, arrivals = await self._fetcher.fetch_first(uids)
            await self._commit(arrivals, move_cursor)
            self._cursor, uids = replace(self._cursor, uid=uids[count - 1]), uids[count:]

    async def _retry(self, message: inbound.Message) -> None:
        arrivals: list[Arrival] = []
        if message.uid_validity == self._cursor.uid_validity:
            _, arrivals = await self._fetcher.fetch_first([message.uid], tries=1)
        if arrivals and not arrivals[0].unfetched:
            await self._commit(arrivals, lambda batch, _: batch.write(inbound.remove, message.id))
            return
        now, reason, again = self._engine.clock.now(), _GONE, None
        if arrivals:
            reason = str(arrivals[0].fault)
            if now < message.received_at + _KEEP_FETCHING_FOR:
                again = now + inbox.FETCH_AGAIN_AFTER
        await self._engine.transact(
            lambda batch: batch.write(inbound.retry_failed, message.id, reason, again)
        )

    async def _commit(self, arrivals: list[Arrival], bookkeeping: Bookkeeping) -> None:
        """A message that cannot be applied is singled out and set aside."""
        try:
            if arrivals:
                await self._apply(arrivals, bookkeeping)
        except Unavailable:
            raise
        except Exception as error:
            if len(arrivals) > 1:
                for arrival in arrivals:
                    await self._commit([arrival], bookkeeping)
                return
            log.exception("handling_failed", uid=arrivals[0].uid)
            fault = f"handling it failed with {type(error).__name__}; the log has the details"
            bare = dataclasses.replace(arrivals[0], reading=None, fault=fault)
            await self._apply([bare], bookkeeping)

    async def _apply(self, arrivals: list[Arrival], bookkeeping: Bookkeeping) -> None:
        subjects = await self._engine.database.read(inbox.find_subjects, arrivals)

        def work(batch: Batch) -> list[inbox.Verdict]:
            bookkeeping(batch, arrivals[-1])
            return inbox.handle(batch, self._cursor.uid_validity, arrivals, subjects)

        item_ids = {subject.item_id for subject in subjects if subject}
        verdicts = await self._engine.transact(work, item_ids, size=len(arrivals))
        self._on_progress()
        for handled in zip(arrivals, subjects, verdicts, strict=True):
            inbox.log_verdict(*handled)

    def _note_read_until(self, batch: Batch, moment: datetime) -> None:
        batch.write(cursors.save, self._cursor)
        batch.write(settings.put_moment, MAILBOX_READ_UNTIL, moment)
        batch.signals.add(Signal.TIMERS)
