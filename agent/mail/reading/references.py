"""Finding which offer a message is about."""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress

from agent.mail.reading.headers import decode_base64
from agent.mail.reading.limits import MAX_TEXT_BYTES, Unreadable
from agent.mail.reading.markup import without_tags
from agent.mail.reading.mime import MESSAGE_TYPES, Part, parse

MAX_REFERENCES = 20
REFERENCE = re.compile(r"dibs-[a-z2-7]{20}", re.IGNORECASE | re.ASCII)

_RECIPIENT_FIELDS = (
    "to",
    "delivered-to",
    "x-original-to",
    "envelope-to",
    "x-envelope-to",
    "x-delivered-to",
    "x-forwarded-to",
    "x-rcpt-to",
    "original-recipient",
    "resent-to",
    "cc",
)
_BASE64_BLOCK = re.compile(r"\n(?:[A-Za-z0-9+/]{60,}+\n)++[A-Za-z0-9+/=]*+")
_DEEPEST_RETURNED_MESSAGE = 3
_MOST_RETURNED_MESSAGES = 10


def find_references(message: Part) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for reference in _Search().message(message, depth=0):
        found[reference.lower()] = None
        if len(found) == MAX_REFERENCES:
            break
    return tuple(found)


class _Search:
    """One search, with one allowance of bytes and attached messages to decode."""

    def __init__(self) -> None:
        self._bytes_left = 2 * MAX_TEXT_BYTES
        self._messages_left = _MOST_RETURNED_MESSAGES

    def message(self, message: Part, depth: int) -> Iterator[str]:
        headers = message.headers
        for name in ("in-reply-to", *_RECIPIENT_FIELDS, "subject", "references"):
            if name in headers:
                found = REFERENCE.findall(headers.raw(name).decode("latin-1"))
                found = found or REFERENCE.findall(headers.text(name))
                yield from reversed(found) if name == "references" else found
        if depth:
            for name in ("message-id", "reply-to", "return-path"):
                yield from REFERENCE.findall(headers.text(name))
        for part in message.walk():
            if self._bytes_left > 0:
                yield from self._part(part, depth)

    def _part(self, part: Part, depth: int) -> Iterator[str]:
        limit = min(self._bytes_left, MAX_TEXT_BYTES)
        if part.media_type in MESSAGE_TYPES or part.media_type.endswith("-headers"):
            if depth < _DEEPEST_RETURNED_MESSAGE and self._messages_left:
                self._messages_left -= 1
                with suppress(Unreadable):
                    yield from self.message(parse(part.content(limit)), depth + 1)
        elif part.media_type.startswith(("text/", "message/")):
            if part.is_attachment:
                limit = min(limit, 65_536)  # some servers attach the start of the returned mail
            self._bytes_left -= min(limit, len(part.body))
            for text in _spellings(part.text(limit), part.media_type):
                yield from REFERENCE.findall(text)


def _spellings(text: str, media_type: str) -> Iterator[str]:
    """The text, then what it hides: many bounces paste in the returned mail still encoded."""
    yield text
    if media_type == "text/html":
        yield without_tags(text)
        return
    if "=\n" in text:
        yield binascii.a2b_qp(text.encode()).decode("latin-1")
    for block in _BASE64_BLOCK.findall(text):
        yield decode_base64(block.encode()).decode("latin-1")
