"""A mail server that keeps what it is sent, and passes nothing on."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email import message_from_bytes, policy
from email.message import EmailMessage

from aiosmtpd.smtp import SMTP, Envelope, Session

from agent.demo.team import HOST

_PATIENCE_SECONDS = 3


@dataclass(slots=True)
class Letter:
    number: int
    to: str
    at: datetime
    subject: str
    message: EmailMessage
    is_read: bool = False

    def body(self, subtype: str) -> str:
        part = self.message.get_body((subtype,))
        return part.get_content().replace("\r\n", "\n") if part else ""


class PostOffice:
    def __init__(self) -> None:
        self.letters: dict[int, Letter] = {}
        self._arrived = asyncio.Event()

    @asynccontextmanager
    async def open(self) -> AsyncIterator[int]:
        """Listens on a free port, which it yields."""
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: SMTP(self, hostname="localhost"), HOST, 0)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()

    def inbox(self, address: str | None) -> list[Letter]:
        """Newest first."""
        return [letter for letter in reversed(self.letters.values()) if letter.to == address]

    async def first_letter_after(self, action: Awaitable[object]) -> int | None:
        """The number of the next letter, once `action` is done; None if none comes soon."""
        number = len(self.letters) + 1
        self._arrived.clear()
        await action
        with suppress(TimeoutError):
            await asyncio.wait_for(self._arrived.wait(), _PATIENCE_SECONDS)
        return number if number in self.letters else None

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:  # noqa: N802 - aiosmtpd's name
        message = message_from_bytes(envelope.original_content or b"", policy=policy.default)
        for address in envelope.rcpt_tos:
            number = len(self.letters) + 1
            subject = str(message["Subject"] or "")
            self.letters[number] = Letter(number, address, datetime.now(UTC), subject, message)
        self._arrived.set()
        return "250 OK"
