"""Messages as they come from the mailbox: fetched, read and given a lasting identity."""

import asyncio
import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import structlog

from agent.clock import Clock
from agent.mail.reading import MAX_BYTES, NameOf, Reading, Unreadable, Vocabulary, read_mail
from agent.mail.servers.imap import ImapConnection, ImapError
from agent.mail.servers.imap_syntax import Listing

log = structlog.get_logger()

_MESSAGES_AT_ONCE = 100
_BYTES_AT_ONCE = 8 * 1024 * 1024
_HEAD_BYTES = 64 * 1024
_TRIES = 5
_DATE = re.compile(rb"^date:.*", re.IGNORECASE | re.MULTILINE)
_END_OF_HEADERS = re.compile(rb"\n\r?\n")


@dataclass(frozen=True, slots=True)
class Arrival:
    uid: int
    received_at: datetime
    fingerprint: str
    """The same for a second delivery, and under another UID."""
    reading: Reading | None
    fault: str | None = None
    """Why it must be set aside. Any reading is then of the headers alone."""
    unfetched: bool = False
    """The fault is the server's, and may pass."""


class Fetcher:
    """Outlives connections, to notice a message on which the server fails every time."""

    def __init__(
        self,
        imap: ImapConnection,
        vocabulary: Vocabulary,
        clock: Clock,
        name_of: NameOf | None = None,
    ) -> None:
        self._imap, self._vocabulary, self._clock = imap, vocabulary, clock
        self._name_of = name_of
        self._failures: Counter[int] = Counter()

    async def fetch_first(
        self, uids: Sequence[int], tries: int = _TRIES
    ) -> tuple[int, list[Arrival]]:
        """As many from the front as suit one transaction: their count, and those not deleted.

        Raises ImapError until the first has failed in `tries` calls; then it comes `unfetched`.
        """
        some = uids[: 1 if self._failures[uids[0]] else _MESSAGES_AT_ONCE]
        try:
            listings = list(_within_budget(await self._imap.listings(some)))
            if listings:
                some = some[: some.index(listings[-1].uid) + 1]
            limit = _HEAD_BYTES if listings and listings[0].size > MAX_BYTES else None
            contents = await self._imap.contents([each.uid for each in listings], limit)
        except ImapError as error:
            self._failures.update(some)
            if self._failures[some[0]] < tries:
                raise
            now, fault = self._clock.now(), f"the server cannot hand it over: {error}"
            arrivals = [Arrival(some[0], now, _digest(some[0], now), None, fault, unfetched=True)]
        else:
            arrivals = await asyncio.to_thread(self._read_all, listings, contents)
        for uid in some:
            del self._failures[uid]
        return len(some), arrivals

    def _read_all(self, listings: list[Listing], contents: dict[int, bytes]) -> list[Arrival]:
        return [self._read(listing, contents.get(listing.uid)) for listing in listings]

    def _read(self, listing: Listing, raw: bytes | None) -> Arrival:
        # A server whose clock is ahead must not make a reply late that we already hold.
        now = self._clock.now()
        received_at = min(listing.received_at or now, now)
        head = _END_OF_HEADERS.split((raw or b"")[:_HEAD_BYTES], maxsplit=1)[0]
        fault: str | None
        if raw is None:
            reading, fault = None, "the server gave no content for it"
        elif listing.size > MAX_BYTES:
            reading, fault = None, f"it is larger than {MAX_BYTES >> 20} MB"
        else:
            reading, fault = self._understand(raw)
        if reading:
            fingerprint = _fingerprint(reading, head)
        else:
            reading, _ = self._understand(head + b"\n\n")
            fingerprint = _digest(listing.received_at, listing.size, head)
        return Arrival(listing.uid, received_at, fingerprint, reading, fault)

    def _understand(self, raw: bytes) -> tuple[Reading | None, str | None]:
        try:
            return read_mail(raw, self._vocabulary, self._name_of), None
        except Unreadable as error:
            return None, error.reason
        except Exception as error:
            log.exception("reading_failed")
            return None, f"reading it failed with {type(error).__name__}; the log has the details"


def _within_budget(listings: list[Listing]) -> Iterator[Listing]:
    """The first, and as many more as fit. So a large message comes alone."""
    size = 0
    for position, listing in enumerate(listings):
        size += listing.size
        if position and size > _BYTES_AT_ONCE:
            return
        yield listing


def _fingerprint(reading: Reading, head: bytes) -> str:
    """Servers add headers on each delivery, and some programs leave out or reuse Message-ID."""
    date = found[0].strip() if (found := _DATE.search(head)) else None
    about = min(reading.references, default=None)
    return _digest(reading.sender, reading.message_id, date, about, reading.text)


def _digest(*parts: object) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=16).hexdigest()
