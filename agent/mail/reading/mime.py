"""The tree of a message's parts.

Parts are views into the raw bytes, so an attachment is never copied, split into lines or
decoded. The standard library's parser does all three.
"""

import binascii
import re
from collections.abc import Iterator
from dataclasses import dataclass

from agent.mail.reading import limits
from agent.mail.reading.charsets import decode
from agent.mail.reading.headers import Headers, decode_base64
from agent.mail.reading.limits import MEGABYTE, Unreadable

MESSAGE_TYPES = ("message/rfc822", "message/global")

_BLANK_LINE = re.compile(rb"\n\r?\n")
_FIRST_FIELD = re.compile(rb"From |[!-9;-~]{1,200}+[ \t]*+:")
_LIKELY_BOUNDARY = re.compile(rb"\n--(\S{1,200}+)[ \t\r]*+\ncontent-", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Part:
    headers: Headers
    media_type: str
    body: memoryview
    children: tuple["Part", ...] = ()

    @property
    def is_attachment(self) -> bool:
        return self.headers.keyword("content-disposition") == "attachment" or bool(
            self.headers.parameter("content-disposition", "filename")
        )

    def walk(self) -> Iterator["Part"]:
        """This part and those within it, but not the insides of an attached message."""
        yield self
        for child in self.children:
            yield from child.walk()

    def content(self, limit: int = limits.MAX_TEXT_BYTES) -> bytes:
        data = bytes(self.body[:limit])
        match self.headers.keyword("content-transfer-encoding"):
            case "base64":
                return decode_base64(data)
            case "quoted-printable":
                return binascii.a2b_qp(data)
            case _:
                return data

    def text(self, limit: int = limits.MAX_TEXT_BYTES) -> str:
        return decode(self.content(limit), self.headers.parameter("content-type", "charset"))


def parse(raw: bytes) -> Part:
    if len(raw) > limits.MAX_BYTES:
        raise Unreadable(f"it is larger than {limits.MAX_BYTES // MEGABYTE} MB")
    if b"\n" not in raw[:4096]:
        raw = raw.replace(b"\r", b"\n") if b"\r" in raw[:4096] else raw
    preamble = re.match(rb"(?:\xef\xbb\xbf)?\s*", raw)
    return _Parser(raw).part(preamble.end() if preamble else 0, len(raw), depth=0)


class _Parser:
    def __init__(self, raw: bytes) -> None:
        self._raw = raw
        self._parts = 0
        self._header_bytes = 0

    def part(self, start: int, end: int, depth: int) -> Part:
        body = self._body_start(start, end)
        self._parts += 1
        self._header_bytes += body - start
        self._check_limits(depth)
        headers = Headers(self._raw[start:body])
        media_type = headers.keyword("content-type")
        children: tuple[Part, ...] = ()
        if media_type.startswith("multipart/"):
            spans = self._split(headers.parameter("content-type", "boundary"), body, end)
            children = tuple(self.part(*span, depth + 1) for span in spans)
        if "/" not in media_type or (media_type.startswith("multipart/") and not children):
            media_type = "text/plain"
        return Part(headers, media_type, memoryview(self._raw)[body:end], children)

    def _check_limits(self, depth: int) -> None:
        if depth > limits.MAX_DEPTH:
            raise Unreadable(f"its parts are nested more than {limits.MAX_DEPTH} deep")
        if self._parts > limits.MAX_PARTS:
            raise Unreadable(f"it has more than {limits.MAX_PARTS:,} parts")
        if self._header_bytes > limits.MAX_HEADER_BYTES:
            raise Unreadable(f"its headers exceed {limits.MAX_HEADER_BYTES // MEGABYTE} MB")

    def _body_start(self, start: int, end: int) -> int:
        if not _FIRST_FIELD.match(self._raw, start, end):
            return start + next(
                (len(eol) for eol in (b"\r\n", b"\n") if self._raw.startswith(eol, start, end)), 0
            )
        blank = _BLANK_LINE.search(self._raw, start, end)
        return blank.end() if blank else end

    def _split(self, declared: str, start: int, end: int) -> Iterator[tuple[int, int]]:
        start = max(start - 1, 0)  # take in the line end before the first delimiter
        boundary = declared.encode()[:200]
        if not boundary or self._raw.find(b"\n--" + boundary, start, end) < 0:
            likely = _LIKELY_BOUNDARY.search(self._raw, start, end)
            if likely is None:
                return
            boundary = likely[1]
        delimiter = re.compile(rb"\n--%b(--)?[ \t\r]*+(?=\n|\Z)" % re.escape(boundary))
        opened = None
        for line in delimiter.finditer(self._raw, start, end):
            if opened is not None:
                yield opened, max(opened, line.start())
            if line[1]:
                return
            opened = min(line.end() + 1, end)
        if opened is not None:
            yield opened, end
