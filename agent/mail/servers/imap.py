"""One read-only connection to the mailbox. No other module imports aioimaplib (GPL-3.0)."""

import asyncio
import logging
import re
import ssl
from base64 import b64encode
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import date
from typing import Any

from aioimaplib import aioimaplib

from agent.config.mail import ImapSettings
from agent.errors import DibsError
from agent.mail.servers.diagnosis import explain_network_fault, safe_line
from agent.mail.servers.imap_syntax import (
    Fetched,
    Folder,
    Listing,
    encode_folder,
    number_after,
    search_date,
    split_fetch,
)
from agent.mail.servers.oauth import TokenError, Tokens
from agent.mail.servers.tls import TrustError, context_for

# Below this level it logs passwords, tokens and whole mails.
logging.getLogger("aioimaplib").setLevel(logging.WARNING)

# The library recurses once for each line it is given, so it is given few at a time.
_BITE = 4096
_EXISTS = re.compile(rb"\* \d+ EXISTS", re.IGNORECASE)


class ImapError(DibsError):
    """The mailbox cannot be read; the connection is of no further use."""


class ImapRefusal(ImapError):
    """The server said NO or BAD to one command; the connection still works."""


class _Protocol(aioimaplib.IMAP4ClientProtocol):  # type: ignore[misc]
    """Adds what the library lacks: word of a lost connection, of every EXISTS, and SASL."""

    def __init__(self, news: asyncio.Event, heard: Callable[[], None]) -> None:
        super().__init__(asyncio.get_running_loop())
        self.greeting: asyncio.Future[bytes] = self.loop.create_future()
        self.sasl_response = ""
        self.lost: Exception | None = None
        self._news = news
        self._heard = heard

    def abandon(self) -> None:
        self._news, self._heard = asyncio.Event(), lambda: None
        if self.transport is not None:
            self.transport.abort()

    async def welcome(self, line: bytes) -> None:
        if not self.greeting.done():
            self.greeting.set_result(line)

    def data_received(self, data: bytes) -> None:
        try:
            for start in range(0, len(data), _BITE):
                super().data_received(data[start : start + _BITE])
        except (aioimaplib.AioImapException, ValueError, RecursionError):
            self.lost = ConnectionError("the server broke the IMAP protocol")
            self.transport.abort()
        self._heard()

    def connection_lost(self, error: Exception | None) -> None:
        self.lost = self.lost or error or ConnectionError("closed by the server")
        self._news.set()
        self._heard()

    def _untagged_response(self, line: bytes) -> Any:
        if _EXISTS.match(line):
            self._news.set()
        return super()._untagged_response(line)

    def _continuation(self, line: bytes) -> None:
        if self.pending_sync_command and self.pending_sync_command.name == "AUTHENTICATE":
            # A refused XOAUTH2 token comes as a challenge, which wants an empty response.
            self.send(self.sasl_response)
            self.sasl_response = ""
        else:
            super()._continuation(line)


class ImapConnection:
    """Sets `news` when mail may have come. Every call fails after `imap.timeout` of silence."""

    def __init__(self, settings: ImapSettings, tokens: Tokens, news: asyncio.Event) -> None:
        self._settings = settings
        self._tokens = tokens
        self._news = news
        self._tls: ssl.SSLContext | None = None
        self._protocol: Any = None
        self._deadline: asyncio.Timeout | None = None

    @property
    def can_idle(self) -> bool:
        return "IDLE" in self._protocol.capabilities

    async def open(self) -> Folder:
        """Connect afresh, log in and open the folder."""
        self.close()
        settings = self._settings
        try:
            token = await self._tokens.access_token(settings.oauth) if settings.oauth else None
            self._tls = await context_for(settings)
        except (TokenError, TrustError) as error:
            raise ImapError(str(error)) from None
        greeting = await self._connect()
        if settings.security == "starttls":
            await self._start_tls()
        if not greeting.startswith(b"* PREAUTH"):
            await self._log_in(token)
        self._protocol.state = aioimaplib.AUTH
        await self._ask_capabilities()
        return await self._examine()

    def close(self) -> None:
        if self._protocol is not None:
            self._protocol.abandon()
        self._protocol = None

    async def uids_after(self, uid: int, since: date | None = None) -> list[int]:
        await self._command("NOOP")  # Some servers show new mail to SEARCH only after this.
        dates = ("SINCE", search_date(since)) if since else ()
        lines = await self._command("SEARCH", "UID", f"{uid + 1}:*", *dates, prefix="UID")
        found = {int(word) for line in lines for word in line.split() if word.isdigit()}
        return sorted(each for each in found if each > uid)  # n:* always holds the last message.

    async def listings(self, uids: Sequence[int]) -> list[Listing]:
        """In order of UID, without the messages that have been deleted."""
        found = {
            uid: Listing(uid, size, message.received_at)
            for uid, message in await self._fetch(uids, "RFC822.SIZE INTERNALDATE")
            if (size := number_after(b"RFC822.SIZE", message.attributes)) is not None
        }
        return [found[uid] for uid in sorted(uids) if uid in found]

    async def contents(self, uids: Sequence[int], limit: int | None = None) -> dict[int, bytes]:
        """Whole messages, or their first `limit` bytes."""
        part = "BODY.PEEK[]" if limit is None else f"BODY.PEEK[]<0.{limit}>"
        fetched = await self._fetch(uids, part)
        return {uid: message.literal for uid, message in fetched if message.literal is not None}

    async def idle_during(self, waiting: Callable[[], Awaitable[None]]) -> None:
        """Let the server announce new mail, if it can, until `waiting` returns."""
        if not self.can_idle:
            return await waiting()
        await self._command("NOOP")  # Some servers never announce what came before the IDLE.
        protocol = self._protocol
        idle = asyncio.create_task(protocol.idle())
        begun = asyncio.create_task(protocol.wait_for_idle_response())
        try:
            async with self._talking():
                await asyncio.wait((idle, begun), return_when=asyncio.FIRST_COMPLETED)
            if idle.done():
                protocol.capabilities.discard("IDLE")
            await waiting()
            async with self._talking():
                if not idle.done():
                    protocol.idle_done()
                await idle
            protocol.idle_queue = asyncio.Queue()
        finally:
            idle.cancel()
            begun.cancel()

    async def _connect(self) -> bytes:
        settings = self._settings
        protocol = self._protocol = _Protocol(self._news, self._heard)
        async with self._talking():
            await asyncio.get_running_loop().create_connection(
                lambda: protocol,
                settings.host,
                settings.port,
                ssl=self._tls if settings.security == "tls" else None,
            )
            greeting = (await protocol.greeting).upper()
        if not greeting.startswith((b"* OK", b"* PREAUTH")):
            raise ImapError(
                f"{settings.host}:{settings.port} gave no IMAP welcome "
                f"({_quote(protocol.greeting.result())}); check imap.port and the server's log."
            )
        protocol.state = aioimaplib.NONAUTH
        await self._ask_capabilities()
        return greeting

    async def _ask_capabilities(self) -> None:
        words = b" ".join(await self._command("CAPABILITY")).decode(errors="replace")
        self._protocol.capabilities = set(words.upper().split())

    async def _start_tls(self) -> None:
        protocol, host = self._protocol, self._settings.host
        if self._tls is None or "STARTTLS" not in protocol.capabilities:
            raise ImapError(
                f"{host} does not offer STARTTLS; turn it on there, or set imap.security to "
                '"tls" (usually port 993).'
            )
        await self._command("STARTTLS")
        protocol.incomplete_line = b""  # Nothing that came in the clear may count afterwards.
        async with self._talking():
            protocol.transport = await asyncio.get_running_loop().start_tls(
                protocol.transport, protocol, self._tls, server_hostname=host
            )
        await self._ask_capabilities()

    async def _log_in(self, token: str | None) -> None:
        settings, offered = self._settings, self._protocol.capabilities
        user, password = settings.username, settings.plain_password
        plain = "AUTH=PLAIN" in offered
        if not token and not plain and "LOGINDISABLED" in offered:
            raise ImapError(
                f"{settings.host} takes no password on this connection; set imap.security to "
                '"tls" or "starttls", or use imap.oauth.'
            )
        sasl = f"user={user}\1auth=Bearer {token}\1\1" if token else f"\0{user}\0{password}"
        encoded = b64encode(sasl.encode()).decode()
        quoted_password = aioimaplib.quoted(password)
        try:
            if token:
                await self._command("AUTHENTICATE", "XOAUTH2", encoded)
            elif plain and ("LOGINDISABLED" in offered or not sasl.isascii()):
                self._protocol.sasl_response = encoded
                await self._command("AUTHENTICATE", "PLAIN")
            else:
                await self._command("LOGIN", aioimaplib.quoted(user), quoted_password)
        except ImapRefusal as refusal:
            if settings.oauth:
                self._tokens.forget(settings.oauth)
            said = safe_line(str(refusal), encoded, quoted_password, token or password)
            raise ImapError(settings.login_refused(said)) from None

    async def _examine(self) -> Folder:
        folder = self._settings.folder
        try:
            lines = await self._command("EXAMINE", aioimaplib.quoted(encode_folder(folder)))
        except ImapRefusal as refusal:
            raise ImapError(
                f"Cannot open the folder {folder!r} ({refusal}); check imap.folder."
            ) from None
        self._protocol.state = aioimaplib.SELECTED
        said = b" ".join(lines)
        return Folder(number_after(b"UIDVALIDITY", said) or 0, number_after(b"UIDNEXT", said) or 1)

    async def _fetch(self, uids: Sequence[int], items: str) -> list[tuple[int, Fetched]]:
        if not uids:
            return []
        wanted = ",".join(map(str, uids))
        lines = await self._lines(lambda: self._protocol.fetch(wanted, f"(UID {items})", True))
        return list(split_fetch(lines))

    async def _command(self, name: str, *arguments: str, prefix: str | None = None) -> list[bytes]:
        command = aioimaplib.Command(name, self._protocol.new_tag(), *arguments, prefix=prefix)
        return await self._lines(lambda: self._protocol.execute(command))

    async def _lines(self, ask: Callable[[], Awaitable[Any]]) -> list[bytes]:
        async with self._talking():
            response = await ask()
        if response.result != "OK":
            raise ImapRefusal(f"{response.result} {_quote(response.lines[-1])}")
        return list(response.lines[:-1])

    @asynccontextmanager
    async def _talking(self) -> AsyncIterator[None]:
        protocol = self._protocol
        try:
            if protocol.lost:
                raise protocol.lost
            async with asyncio.timeout(self._settings.timeout.total_seconds) as self._deadline:
                yield
        except (OSError, aioimaplib.AioImapException) as error:
            cause = (isinstance(error, TimeoutError) and protocol.lost) or error
            raise ImapError(explain_network_fault(cause, self._settings)) from None
        finally:
            self._deadline = None

    def _heard(self) -> None:
        """Each sign of life extends the deadline, and a lost connection ends it at once."""
        if self._deadline is not None and not self._deadline.expired():
            patience = 0 if self._protocol.lost else self._settings.timeout.total_seconds
            self._deadline.reschedule(asyncio.get_running_loop().time() + patience)


def _quote(line: bytes) -> str:
    return safe_line(line.decode(errors="replace"))
