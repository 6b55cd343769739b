"""What an attempt to send a mail means for its outbox row and for its offer."""

from collections import defaultdict
from datetime import datetime, timedelta, tzinfo

import structlog
from msgspec import Struct

from agent.core.commands import Command, Fail, OfferBounced, OffersSent, OfferUndelivered
from agent.core.item import Item
from agent.core.notices import Mail, Notice
from agent.engine.batch import Batch
from agent.mail.servers.pacing import backoff
from agent.mail.servers.smtp_failures import Fault, SendFailure
from storage import outbox, recent_mail

log = structlog.get_logger()

_LONGEST_RETRY_SECONDS = 300
_LONGEST_DEFERRAL = timedelta(days=2)
# A limit on one recipient can read like a limit on us, and must not hold back the others for ever.
_THROTTLED_TRIES_IN_FRONT = 3


class Letter(Struct, frozen=True):
    """An outbox row, with what is needed to word it."""

    row: outbox.Message
    notice: Notice | None
    """None if the row is damaged."""
    item: Item | None
    read_at: float
    """In monotonic seconds."""

    @property
    def offer(self) -> str | None:
        """The reference, if this is the mail that makes an offer."""
        return self.notice.reference if self.notice and self.notice.mail is Mail.OFFER else None


class Result(Struct, frozen=True):
    """With no error, the row is removed; with one, it is postponed or given up."""

    letter: Letter
    command: Command | None = None
    error: str | None = None
    give_up: bool = False
    retry_at: datetime | None = None
    deferred_since: datetime | None = None
    sent_at: datetime | None = None


def sent(letter: Letter, at: datetime) -> Result:
    _log("debug", "mail_sent", letter)
    return Result(letter, sent_at=at)


def dropped(letter: Letter, reason: str) -> Result:
    _log("debug", "mail_dropped", letter, reason=reason)
    return Result(letter, OfferUndelivered(letter.offer, reason) if letter.offer else None)


def given_up(letter: Letter, reason: str) -> Result:
    """An offer stays open, since this is not its recipient's fault, and a human is called."""
    _log("error", "mail_failed", letter, reason=reason)
    call = Fail(f"The offer to {letter.row.recipient} cannot be sent: {reason}")
    return Result(letter, call if letter.offer else None, reason, give_up=True)


def failed(letter: Letter, failure: SendFailure, now: datetime, zone: tzinfo) -> Result:
    reason, tries = str(failure), letter.row.attempts + 1
    later = now + timedelta(seconds=backoff(tries, _LONGEST_RETRY_SECONDS))
    match failure.fault:
        case Fault.REFUSED if letter.offer:
            return Result(letter, OfferBounced(letter.offer, reason))
        case Fault.REFUSED | Fault.REJECTED:
            return given_up(letter, reason)
        case Fault.DEFERRED:
            return _deferred(letter, reason, now, later, zone)
        case Fault.BLOCKED:
            _log_postponed(letter, reason)
            return Result(letter, error=reason, retry_at=later)
        case Fault.THROTTLED if tries > _THROTTLED_TRIES_IN_FRONT:
            return Result(letter, error=reason, retry_at=later)
        case Fault.THROTTLED | Fault.UNAVAILABLE:  # All sending pauses, and it keeps its place.
            return Result(letter, error=reason)


def record(batch: Batch, results: list[Result]) -> None:
    batch.write(outbox.remove, [result.letter.row.id for result in results if not result.error])
    if rate := batch.config.smtp.rate:
        moments = [result.sent_at for result in results if result.sent_at]
        batch.write(recent_mail.add, moments, batch.now - timedelta(seconds=rate.seconds))
    for item_id, command in _offers_sent(results).items():
        batch.apply_or_flag(item_id, command)
    for result in results:
        row = result.letter.row
        if result.error and result.give_up:
            batch.write(outbox.give_up, row.id, result.error, batch.now)
        elif result.error:
            batch.write(
                outbox.postpone, row.id, result.error, result.retry_at, result.deferred_since
            )
        if result.command and row.item_id:
            batch.apply_or_flag(row.item_id, result.command)


def items_affected(results: list[Result]) -> set[int]:
    letters = (result.letter for result in results)
    return {letter.row.item_id for letter in letters if letter.offer and letter.row.item_id}


def _offers_sent(results: list[Result]) -> dict[int, OffersSent]:
    moments: defaultdict[int, dict[str, datetime]] = defaultdict(dict)
    for result in results:
        item_id, offer = result.letter.row.item_id, result.letter.offer
        if item_id and offer and result.sent_at:
            moments[item_id][offer] = result.sent_at
    return {item_id: OffersSent(each) for item_id, each in moments.items()}


def _deferred(letter: Letter, reason: str, now: datetime, later: datetime, zone: tzinfo) -> Result:
    since = letter.row.deferred_since or now
    end = since + _LONGEST_DEFERRAL
    if letter.offer and letter.item:
        end = letter.item.step.time_after(since, letter.item.step.interval, zone)
    if now < end:
        _log_postponed(letter, reason)
        return Result(letter, error=reason, retry_at=min(later, end), deferred_since=since)
    if letter.offer:
        return dropped(letter, f"the mail was deferred for a whole interval: {reason}")
    return given_up(letter, reason)


def _log_postponed(letter: Letter, reason: str) -> None:
    _log("debug" if letter.row.attempts else "warning", "mail_postponed", letter, reason=reason)


def _log(level: str, event: str, letter: Letter, **fields: str) -> None:
    row = letter.row
    getattr(log, level)(event, item=row.item_id, mail=row.kind, user=row.recipient, **fields)
