"""Reading one message from end to end."""

import re
from collections.abc import Callable
from dataclasses import replace

from agent.mail.reading.answers import read_answer
from agent.mail.reading.body import shown_text
from agent.mail.reading.delivery import read_notice
from agent.mail.reading.grammar import Grammar
from agent.mail.reading.headers import LONGEST_VALUE, Headers, sole_sender
from agent.mail.reading.kinds import classify
from agent.mail.reading.margins import objection
from agent.mail.reading.mime import parse
from agent.mail.reading.model import Decision, Kind, Reading
from agent.mail.reading.quotes import remove_quotes
from agent.mail.reading.references import find_references
from agent.mail.reading.vocabulary import Vocabulary
from agent.mail.reading.words import words

_LONGEST_LINE = 998  # RFC 5322

NameOf = Callable[[str], str]
"""The full name of whoever has an address, or nothing."""


def read_mail(raw: bytes, vocabulary: Vocabulary, name_of: NameOf | None = None) -> Reading:
    """Understand any bytes as a message; raise Unreadable if they are beyond our limits."""
    message = parse(raw)
    headers = message.headers
    shown = shown_text(message)
    sender = sole_sender(headers)
    known_as = name_of(sender) if name_of and sender else ""
    grammar = Grammar(vocabulary, _sender_names(headers, known_as))
    answer = read_answer(remove_quotes(shown), grammar)
    notice = read_notice(message, shown)
    kind, why = classify(message, notice, answer.text)
    reading = Reading(
        kind=kind,
        text=answer.text,
        sender=sender,
        subject=headers.text("subject")[:_LONGEST_LINE],
        message_id=_message_id(headers),
        references=find_references(message),
        authentication_results=_authentication_results(headers),
        why=why,
    )
    if kind is Kind.human:
        decided = answer.decision is not Decision.unclear
        if decided and (doubt := objection(answer.decision, reading.subject, shown, grammar)):
            return replace(reading, decision=Decision.unclear, why=doubt)
        return replace(reading, decision=answer.decision, why=answer.why)
    if kind in (Kind.bounce, Kind.delay):
        return replace(
            reading, diagnosis=notice.diagnosis(), failed_recipients=notice.recipients(message)
        )
    return reading


def _sender_names(headers: Headers, known_as: str) -> frozenset[str]:
    """The words of the known name, of the display name and of the address before its @."""
    names = words(known_as) + words(headers.text("from")[:200].rpartition("@")[0])
    return frozenset(name for name in names if name.isalpha())


def _message_id(headers: Headers) -> str | None:
    value = headers.get("message-id")[:_LONGEST_LINE]
    bracketed = re.search(r"<[^<>]+>", value)
    return bracketed[0] if bracketed else value or None


def _authentication_results(headers: Headers) -> str | None:
    # The rest of a header that we had to cut could contradict its start.
    whole = headers.size("authentication-results") <= LONGEST_VALUE
    return (headers.get("authentication-results") or None) if whole else None
