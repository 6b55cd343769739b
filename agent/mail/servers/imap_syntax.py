"""The few IMAP formats that Dibs reads and writes itself (RFC 3501)."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FETCH = re.compile(rb"\d+ FETCH \(", re.IGNORECASE)
_INTERNALDATE = re.compile(rb'INTERNALDATE " ?(\d+)-(\w+)-([^"]+)"', re.IGNORECASE)


@dataclass(frozen=True)
class Folder:
    uid_validity: int
    next_uid: int


@dataclass(frozen=True)
class Listing:
    """What the server knows of a message without opening it."""

    uid: int
    size: int
    received_at: datetime | None


@dataclass
class Fetched:
    """One message's part of a FETCH response."""

    attributes: bytes
    literal: bytes | None = None

    @property
    def received_at(self) -> datetime | None:
        if found := _INTERNALDATE.search(self.attributes):
            try:
                moment = parsedate_to_datetime(b" ".join(found.groups()).decode())
                return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
            except (ValueError, OverflowError):
                pass
        return None


def split_fetch(lines: Iterable[bytes | bytearray]) -> Iterator[tuple[int, Fetched]]:
    """By UID. Attributes can follow the literal, and flag changes come unasked in between."""
    messages: list[Fetched] = []
    for line in lines:
        if isinstance(line, bytes) and _FETCH.match(line):
            messages.append(Fetched(line))
        elif messages and isinstance(line, bytearray):
            messages[-1].literal = bytes(line)
        elif messages:
            messages[-1].attributes += line
    for message in messages:
        if uid := number_after(b"UID", message.attributes):
            yield uid, message


def number_after(name: bytes, text: bytes) -> int | None:
    found = re.search(rb"\b%b (\d+)" % re.escape(name), text, re.IGNORECASE)
    return int(found[1]) if found else None


def search_date(day: date) -> str:
    return f"{day.day}-{_MONTHS[day.month - 1]}-{day.year}"


def encode_folder(name: str) -> str:
    """Modified UTF-7."""

    def shifted(run: re.Match[str]) -> str:
        return f"&{b64encode(run[0].encode('utf-16-be'), b'+,').decode().rstrip('=')}-"

    return re.sub(r"[^ -~]+", shifted, name.replace("&", "&-"))
