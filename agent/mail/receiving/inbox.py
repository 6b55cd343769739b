"""What a message that has been read does: matching it, applying it, and noting the outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from typing import Any, cast

import structlog
from sqlalchemy import Connection

from agent.core.commands import AutoReply, OfferBounced, Reply
from agent.core.directory import User
from agent.core.events import Actor, Via
from agent.core.notices import ANSWERS
from agent.core.offer import Hold, Offer, Standing
from agent.core.refusals import Refusal
from agent.engine.batch import Batch
from agent.engine.reading import offer_or_hold
from agent.mail.reading import Decision, Kind, Reading, dmarc_passed
from agent.mail.receiving.arrivals import Arrival
from agent.mail.servers.diagnosis import safe_line
from storage import inbound, tables
from storage.statements import insert_all

log = structlog.get_logger()

ANSWERS_AN_HOUR = 10
FETCH_AGAIN_AFTER = timedelta(minutes=5)

Subject = Offer | Hold


class Outcome(StrEnum):
    APPLIED = "applied"
    IGNORED = "ignored"
    SET_ASIDE = "set_aside"
    DUPLICATE = "duplicate"


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Outcome
    reason: str | None = None
    counts_as_answered: bool = False


def find_subjects(connection: Connection, arrivals: Sequence[Arrival]) -> list[Subject | None]:
    """Only the first known reference counts: one deeper in the quote may be of other work."""

    def subject(reading: Reading | None) -> Subject | None:
        found = (
            offer_or_hold(connection, each) for each in (reading.references if reading else ())
        )
        return next(filter(None, found), None)

    return [subject(arrival.reading) for arrival in arrivals]


def handle(
    batch: Batch, uid_validity: int, arrivals: Sequence[Arrival], subjects: Sequence[Subject | None]
) -> list[Verdict]:
    seen = batch.read(inbound.known, [arrival.fingerprint for arrival in arrivals])
    verdicts, rows = [], []
    for arrival, subject in zip(arrivals, subjects, strict=True):
        if arrival.fingerprint in seen:
            batch.write(inbound.relocate, arrival.fingerprint, uid_validity, arrival.uid)
            verdicts.append(Verdict(Outcome.DUPLICATE))
            continue
        seen.add(arrival.fingerprint)
        verdicts.append(verdict := _judge(batch, arrival, subject))
        rows.append(_row(batch, uid_validity, arrival, subject, verdict))
        if verdict.counts_as_answered:  # The next message must count this one.
            batch.write(insert_all, tables.inbound, rows)
            rows = []
    batch.write(insert_all, tables.inbound, rows)
    return verdicts


def log_verdict(arrival: Arrival, subject: Subject | None, verdict: Verdict) -> None:
    """What was applied has its own event. Mail that is not about our work is only noise."""
    say = log.info if subject and verdict.outcome is Outcome.IGNORED else log.debug
    (log.warning if verdict.outcome is Outcome.SET_ASIDE else say)(
        f"mail_{verdict.outcome}",
        item=subject and subject.item_id,
        uid=arrival.uid,
        sender=arrival.reading and safe_line(arrival.reading.sender or ""),
        reason=verdict.reason,
    )


def _judge(batch: Batch, arrival: Arrival, subject: Subject | None) -> Verdict:
    reading = arrival.reading
    if arrival.fault or reading is None:
        return Verdict(Outcome.SET_ASIDE, arrival.fault)
    if subject is None:
        return Verdict(Outcome.IGNORED, "it refers to no offer")
    try:
        if reading.kind in (Kind.human, Kind.auto_reply):
            return _from_person(batch, arrival, reading, subject)
        return _from_server(batch, reading, subject)
    except Refusal as refusal:
        return Verdict(Outcome.SET_ASIDE, str(refusal))


def _from_server(batch: Batch, reading: Reading, subject: Subject) -> Verdict:
    diagnosis = safe_line(reading.diagnosis or "") or "no reason was given"
    if reading.kind is Kind.bounce:
        if not _failed_for(batch.config.directory.users.get(subject.user), reading):
            other = safe_line(reading.failed_recipients[0])
            reason = f"a mail to {subject.user} bounced only at {other}: {diagnosis}"
            return Verdict(Outcome.IGNORED, reason)
        command = OfferBounced(subject.reference, diagnosis)
        if batch.apply(subject.item_id, command).change.events:
            return Verdict(Outcome.APPLIED, diagnosis)
        return Verdict(Outcome.IGNORED, f"a mail to {subject.user} bounced: {diagnosis}")
    if reading.kind is Kind.delay:
        return Verdict(Outcome.IGNORED, f"a mail to {subject.user} is delayed: {diagnosis}")
    return Verdict(Outcome.IGNORED, "it is a report")


def _failed_for(user: User | None, bounce: Reading) -> bool:
    """If only a forwarded copy failed, they have the offer. In doubt, its deadline decides."""
    if user is None or not bounce.failed_recipients:
        return True
    own = {_mailbox_name(address) for address in (user.email, *user.aliases) if address}
    return any(_mailbox_name(address) in own for address in bounce.failed_recipients)


def _mailbox_name(address: str) -> str:
    """What is left of an address when servers have rewritten its domain or added a tag."""
    return address.lower().partition("@")[0].partition("+")[0]


def _from_person(batch: Batch, arrival: Arrival, reading: Reading, subject: Subject) -> Verdict:
    user, imap = batch.config.directory.with_address(reading.sender or ""), batch.config.imap
    if user is None or user.name != subject.user:
        # Someone who has the reference is often the right person at an address we lack.
        outcome = Outcome.SET_ASIDE if reading.kind is Kind.human else Outcome.IGNORED
        return Verdict(outcome, f"its sender is not among the addresses of {subject.user}")
    actor = Actor(user.name, Via.REPLY)
    if reading.decision is None:
        batch.apply(subject.item_id, AutoReply(subject.reference), actor)
        return Verdict(Outcome.APPLIED)
    if imap and imap.require_dmarc and not dmarc_passed(reading, imap.authserv_id):
        return Verdict(Outcome.SET_ASIDE, "our mail server recorded no DMARC pass for its sender")
    reply = Reply(
        reference=subject.reference,
        decision=cast(Any, reading.decision.value),
        text=reading.text,
        received_at=arrival.received_at,
    )
    limited = not _settles_something(batch, reply)
    answer = not limited or _answers_lately(batch, user, reading) < ANSWERS_AN_HOUR
    notices = batch.apply(subject.item_id, reply, actor, answer=answer).notices
    answered = any(notice.mail in ANSWERS for notice in notices)
    return Verdict(Outcome.APPLIED, counts_as_answered=limited and answered)


def _settles_something(batch: Batch, reply: Reply) -> bool:
    """That happens once to an offer or hold, so confirming it can feed no loop."""
    offer = batch.records.offer(reply.reference)
    if reply.decision == Decision.done:
        reference = offer.hold if offer else reply.reference
        hold = batch.records.hold(reference) if reference else None
        return hold is not None and hold.standing() is Standing.HELD
    decides = reply.decision in (Decision.accept, Decision.decline)
    return decides and offer is not None and offer.standing(reply.received_at) is Standing.OPEN


def _answers_lately(batch: Batch, user: User, reading: Reading) -> int:
    addresses = {each.lower() for each in (user.email, reading.sender, *user.aliases) if each}
    return batch.read(inbound.count_answers, addresses, batch.now - timedelta(hours=1))


def _row(
    batch: Batch, uid_validity: int, arrival: Arrival, subject: Subject | None, verdict: Verdict
) -> dict[str, Any]:
    reading, set_aside = arrival.reading, verdict.outcome is Outcome.SET_ASIDE
    # Of mail that is not about our work, only the fingerprint is kept.
    shown = reading if subject or set_aside else None
    return {
        "fingerprint": arrival.fingerprint,
        "uid_validity": uid_validity,
        "uid": arrival.uid,
        "received_at": arrival.received_at,
        "sender": shown and shown.sender and safe_line(shown.sender),
        "subject": shown and safe_line(shown.subject),
        "item_id": subject and subject.item_id,
        "outcome": verdict.outcome.value,
        "reason": verdict.reason,
        "answered_at": batch.now if verdict.counts_as_answered else None,
        "set_aside_at": batch.now if set_aside else None,
        "retry_wanted_at": batch.now + FETCH_AGAIN_AFTER if arrival.unfetched else None,
    }
