"""Drains the outbox over a few reused connections."""

import asyncio
from collections.abc import Coroutine
from math import inf

import structlog

from agent.core.notices import is_pointless
from agent.engine.documents import DAMAGED, DamagedItem
from agent.errors import DibsError
from agent.mail.composing.compose import Composed, compose
from agent.mail.sending import attempts
from agent.mail.sending.attempts import Letter, Result
from agent.mail.sending.backlog import Backlog
from agent.mail.servers.diagnosis import safe_line
from agent.mail.servers.oauth import Tokens
from agent.mail.servers.pacing import Pace
from agent.mail.servers.server_status import ServerStatus
from agent.mail.servers.smtp import SmtpConnection
from agent.mail.servers.smtp_failures import Fault, SendFailure
from agent.mail.servers.stored_tokens import tokens_in
from agent.runtime import Runtime
from storage import recent_mail
from storage.database import Signal
from storage.errors import Unavailable

log = structlog.get_logger()

_HANG_UP_AFTER_SECONDS = 30
_CHECK_AFTER_SECONDS = 300
_DATABASE_RETRY_SECONDS = 1
_FINISHING_SECONDS = 10
_THROTTLINGS_BEFORE_UNHEALTHY = 5


class Sender:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._tokens = tokens_in(runtime.database, runtime.clock)
        self._wake = runtime.database.listen(Signal.MAIL)
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        runtime = self._runtime
        while not self._stopping.is_set():
            try:
                sent = await runtime.database.read(recent_mail.moments)
            except Unavailable:
                await runtime.clock.sleep(_DATABASE_RETRY_SECONDS, self._stopping)
            else:
                pace = Pace(runtime.config.smtp, runtime.clock, sent)
                await _Shift(runtime, self._tokens, pace, self._wake, self._stopping).run()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()


class _Shift:
    """One spell of duty. A connection's task takes letters until it finds none."""

    def __init__(
        self,
        runtime: Runtime,
        tokens: Tokens,
        pace: Pace,
        wake: asyncio.Event,
        stopping: asyncio.Event,
    ) -> None:
        self._runtime, self._wake, self._stopping = runtime, wake, stopping
        settings = runtime.config.smtp
        self._backlog = Backlog(runtime.engine, wake)
        self._pace = pace
        self._status = ServerStatus(runtime.engine, "smtp")
        self._tasks = asyncio.TaskGroup()
        self._free = [SmtpConnection(settings, tokens) for _ in range(settings.connections)]
        self._busy: dict[SmtpConnection, asyncio.Task[None]] = {}
        self._checking: asyncio.Task[None] | None = None

    async def run(self) -> None:
        try:
            async with self._tasks:
                self._tasks.create_task(self._backlog.keep_recording())
                while not self._stopping.is_set():
                    self._wake.clear()
                    await self._runtime.clock.sleep(await self._dispatch(), self._wake)
                await self._finish()
        finally:
            for connection in (*self._free, *self._busy):
                connection.abort()

    async def _finish(self) -> None:
        if self._checking:
            self._checking.cancel()
        if self._busy:
            _, late = await asyncio.wait(self._busy.values(), timeout=_FINISHING_SECONDS)
            for task in late:
                task.cancel()
        self._backlog.close()
        await asyncio.gather(*(connection.close() for connection in self._free))

    async def _dispatch(self) -> float:
        """Give free connections work. Returns the seconds after which to look again."""
        delay = self._pace.delay()
        if 0 < delay < inf:
            self._backlog.forget()
            return delay
        try:
            await self._backlog.refill()
        except Unavailable:
            return _DATABASE_RETRY_SECONDS
        while self._free and (letter := self._take()):
            self._start(self._carry(self._free[-1], letter))
        if self._backlog.was_empty and not self._busy:
            await self._tend()
        retry, now = self._backlog.next_retry, self._runtime.clock.now()
        return min(_HANG_UP_AFTER_SECONDS, (retry - now).total_seconds() if retry else inf)

    async def _tend(self) -> None:
        """With nothing to send, keep the health current and leave no connection lying open."""
        quiet = self._pace.quiet_seconds
        if quiet >= _HANG_UP_AFTER_SECONDS:
            await asyncio.gather(*(each.close() for each in self._free if each.is_open))
        if self._backlog.next_retry and quiet < inf:
            return  # That mail will tell more than a login, which a throttling server allows.
        if (self._pace.failures or quiet >= _CHECK_AFTER_SECONDS) and not self._pace.delay():
            self._pace.begin()
            self._checking = self._start(self._check(self._free[-1]))

    def _take(self) -> Letter | None:
        checking = self._checking and not self._checking.done()  # Its connection will be ready.
        if checking or self._stopping.is_set() or self._pace.delay():
            return None
        if letter := self._backlog.take():
            self._pace.begin()
        return letter

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """Run work that uses the last free connection, which is the likeliest to be open."""
        connection = self._free.pop()

        def release(_: object) -> None:
            del self._busy[connection]
            self._free.append(connection)
            self._wake.set()

        task = self._busy[connection] = self._tasks.create_task(work)
        task.add_done_callback(release)
        return task

    async def _check(self, connection: SmtpConnection) -> None:
        failure = None
        try:
            await connection.open()
        except SendFailure as error:
            failure = error
        self._pace.end(sent=False)
        await self._learn(failure)

    async def _carry(self, connection: SmtpConnection, letter: Letter | None) -> None:
        while letter:
            mail = self._word(letter)
            if isinstance(mail, Result):
                self._backlog.settle(mail)
                self._pace.end(sent=False)
            else:
                await self._send(connection, letter, mail)
            letter = self._take()

    async def _send(self, connection: SmtpConnection, letter: Letter, mail: Composed) -> None:
        clock, failure = self._runtime.clock, None
        try:
            await connection.send(mail.sender, mail.recipient, mail.raw)
            result = attempts.sent(letter, clock.now())
        except SendFailure as error:
            failure = error
            result = attempts.failed(letter, error, clock.now(), self._runtime.config.zone)
        self._backlog.settle(result)
        self._pace.end(sent=failure is None)
        await self._learn(failure)

    def _word(self, letter: Letter) -> Composed | Result:
        """The mail to send, or why there is none."""
        row, notice, item = letter.row, letter.notice, letter.item
        if notice is None:
            return attempts.given_up(letter, DAMAGED)
        if row.item_id and item is None:
            return attempts.dropped(letter, "its item has been deleted")
        if isinstance(item, DamagedItem) and notice.reference:
            return attempts.given_up(letter, f"its item is damaged: {DAMAGED}")
        if item and is_pointless(notice, item):
            return attempts.dropped(letter, "the item has moved on")
        user = self._runtime.config.directory.users.get(notice.user)
        if user is None or not user.is_mailable:
            return attempts.dropped(letter, f"{notice.user} can no longer be mailed")
        try:
            return compose(self._runtime, notice, item, row.message_key)
        except DibsError as error:
            return attempts.given_up(letter, safe_line(str(error)))
        except Exception as error:
            log.exception("composing_failed", item=row.item_id, mail=row.kind)
            return attempts.given_up(letter, f"{type(error).__name__}; the log has the details")

    async def _learn(self, failure: SendFailure | None) -> None:
        """Take note of what an answer says about the server."""
        match failure and failure.fault:
            case Fault.THROTTLED:
                self._pace.back_off(throttled=True)
                if self._pace.failures < _THROTTLINGS_BEFORE_UNHEALTHY:
                    log.warning("smtp_throttled", reason=str(failure))
                else:
                    await self._status.fails(str(failure))
            case Fault.UNAVAILABLE:
                self._pace.back_off(throttled=False)
                await self._status.fails(str(failure))
            case Fault.BLOCKED:
                self._pace.recover()
                await self._status.fails(str(failure))
            case _:
                self._pace.recover()
                await self._status.works()
