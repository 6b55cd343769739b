"""Reading one message from end to end."""

import re
from dataclasses import replace

from agent.mail.reading.answers import read_answer
from agent.mail.reading.body import shown_text
from agent.mail.reading.delivery import read_notice
from agent.mail.reading.grammar import Grammar
from agent.mail.reading.headers import LONGEST_VALUE, Headers, sole_sender
from agent.mail.reading.kinds import classify
from agent.mail.reading.mime import parse
from agent.mail.reading.model import Kind, Reading
from agent.mail.reading.quotes import remove_quotes
from agent.mail.reading.references import find_references
from agent.mail.reading.vocabulary import Vocabulary
from agent.mail.reading.words import words

_LONGEST_LINE = 998  # RFC 5322


def read_mail(raw: bytes, vocabulary: Vocabulary) -> Reading:
    """Understand any bytes as a message; raise Unreadable if they are beyond our limits."""
    message = parse(raw)
    headers = message.headers
    shown = shown_text(message)
    answer = read_answer(remove_quotes(shown), Grammar(vocabulary, _sender_names(headers)))
    notice = read_notice(message, shown)
    kind, why = classify(message, notice, answer.text)
    reading = Reading(
        kind=kind,
        text=answer.text,
        sender=sole_sender(headers),
        subject=headers.text("subject")[:_LONGEST_LINE],
        message_id=_message_id(headers),
        references=find_references(message),
        authentication_results=_authentication_results(headers),
        why=why,
    )
    if kind is Kind.human:
        return replace(reading, decision=answer.decision, why=answer.why)
    if kind in (Kind.bounce, Kind.delay):
        return replace(
            reading, diagnosis=notice.diagnosis(), failed_recipients=notice.recipients(message)
        )
    return reading


def _sender_names(headers: Headers) -> frozenset[str]:
    """The words of the display name and of the address before its @."""
    names = words(headers.text("from")[:200].rpartition("@")[0])
    return frozenset(name for name in names if name.isalpha())


def _message_id(headers: Headers) -> str | None:
    value = headers.get("message-id")[:_LONGEST_LINE]
    bracketed = re.search(r"<[^<>]+>", value)
    return bracketed[0] if bracketed else value or None


def _authentication_results(headers: Headers) -> str | None:
    # The rest of a header that we had to cut could contradict its start.
    whole = headers.size("authentication-results") <= LONGEST_VALUE
    return (headers.get("authentication-results") or None) if whole else None
