"""Keeps a connection to the mailbox, and looks at it on news, on request and on a timer."""

import asyncio
from contextlib import closing
from datetime import date
from functools import partial

import structlog

from agent.core.durations import Duration
from agent.mail.reading import load_vocabulary
from agent.mail.receiving import cursor
from agent.mail.receiving.arrivals import Fetcher
from agent.mail.receiving.catching_up import CatchUp
from agent.mail.servers.imap import ImapConnection, ImapError
from agent.mail.servers.pacing import Stopwatch, backoff
from agent.mail.servers.server_status import ServerStatus
from agent.mail.servers.stored_tokens import tokens_in
from agent.runtime import Runtime
from storage import inbound
from storage.database import Signal
from storage.errors import Unavailable

log = structlog.get_logger()

_LONGEST_PAUSE_SECONDS = 60
_LONGEST_IDLE_SECONDS = 25 * 60  # Servers may drop an IDLE after 29 minutes.
_SOUND_AFTER_SECONDS = 10
_DATABASE_RETRY_SECONDS = 1
_FINISHING_SECONDS = 1


class MailboxReader:
    def __init__(self, runtime: Runtime) -> None:
        """Raises DibsError if a vocabulary cannot be used."""
        settings, clock = runtime.config.imap, runtime.clock
        assert settings, "there is no mailbox to read"
        self._engine, self._clock, self._settings = runtime.engine, clock, settings
        self._wake = runtime.database.listen(Signal.MAILBOX)
        self._imap = ImapConnection(settings, tokens_in(runtime.database, clock), self._wake)
        vocabulary = load_vocabulary(settings.vocabularies)
        self._fetcher = Fetcher(self._imap, vocabulary, clock, self._name_of)
        self._watch = Stopwatch(clock)
        self._stopping = asyncio.Event()
        self._failures = 0
        self._tidied_on: date | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            reading = tasks.create_task(self._keep_connected())
            await self._stopping.wait()
            # Cutting it short loses nothing: what has not been committed is read again.
            await asyncio.wait([reading], timeout=_FINISHING_SECONDS)
            reading.cancel()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    def _name_of(self, address: str) -> str:
        user = self._engine.config.directory.with_address(address)
        return user.full_name if user else ""

    async def _keep_connected(self) -> None:
        status = ServerStatus(self._engine, "imap")
        self._failures = 0
        while not self._stopping.is_set():
            try:
                with closing(self._imap):
                    await self._read(status)
            except ImapError as error:
                self._failures += 1
                if self._failures == 1:  # Servers drop connections as a matter of course.
                    log.debug("imap_reconnecting", reason=str(error))
                elif not self._stopping.is_set():
                    self._wake.clear()  # A timeout that waits for the mailbox ends the pause.
                    again = self._watch.read() + backoff(self._failures - 1, _LONGEST_PAUSE_SECONDS)
                    await status.fails(str(error))
                    await self._sleep_until(again)

    async def _read(self, status: ServerStatus) -> None:
        engine, imap, settings = self._engine, self._imap, self._settings
        poll = min(settings.poll.total_seconds, _LONGEST_IDLE_SECONDS)
        folder = await imap.open()
        opened = self._watch.read()
        while not self._stopping.is_set():
            self._wake.clear()
            next_look = self._watch.read() + poll
            try:
                start = await engine.database.read(cursor.load, settings, folder, self._clock.now())
                await CatchUp(engine, imap, self._fetcher, start, self._note_progress).look()
                await status.works()
                await self._forget_old_mail()
            except Unavailable:
                next_look = self._watch.read() + _DATABASE_RETRY_SECONDS
            if not self._wake.is_set():
                await imap.idle_during(partial(self._rest, next_look, opened))

    async def _forget_old_mail(self) -> None:
        config, now = self._engine.config, self._clock.now()
        if config.retention and self._tidied_on != now.date():
            before = (Duration() - config.retention).after(now, config.zone)
            # What a renumbered folder would show again must still be known as handled.
            before = min(before, now - 2 * cursor.MARGIN)
            await self._engine.transact(lambda batch: batch.write(inbound.delete_before, before))
            self._tidied_on = now.date()

    def _note_progress(self) -> None:
        self._failures = 0

    async def _rest(self, until: float, opened: float) -> None:
        await self._sleep_until(until)
        # Merely connecting proves little: a server may hang up at the same point every time.
        if self._watch.read() - opened >= _SOUND_AFTER_SECONDS:
            self._note_progress()

    async def _sleep_until(self, moment: float) -> None:
        await self._clock.sleep(max(0, moment - self._watch.read()), self._wake)
