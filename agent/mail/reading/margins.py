"""What people write outside the reply proper: in the subject, and in the quote."""

import re

from agent.mail.reading.attributions import is_header_label
from agent.mail.reading.grammar import Grammar
from agent.mail.reading.model import Decision
from agent.mail.reading.vocabulary import Role
from agent.mail.reading.words import words

_CHARACTERS_EXAMINED = 50_000
_LONGEST_SUBJECT = 300

_SIGNED = re.compile(
    r"[\[<](?P<bracketed>[^\W\d_][\w .]{1,30}+):?[\]>]"
    r"|^[> ]*+(?P<label>[^\W\d_][\w .]{1,30}+)[:>]++ *+(?=[^\W\d_])",
    re.MULTILINE,
)
_PICTURE = re.compile(r"^\[\w++ [^\[\]\n]*+\]$", re.MULTILINE)  # a portrait, in plain text
_QUOTED_TITLE = re.compile(r"^[> *]*+#\d++ (.*)", re.MULTILINE)
_TAG = re.compile(r"\[([A-Z][^A-Z\[\]]*+)\]")
_SUBJECT_BREAK = re.compile(r"[\[\]():,;!/|*–—]| -|- ")
_SHOUTED = re.compile(r"\b[A-ZÀ-Þ]{2,}+(?:[ '’][A-ZÀ-Þ]++)*+\b")
_FOR = {Role.accept, Role.done, Role.yes}
_AGAINST = {Role.decline, Role.no}


def objection(decision: Decision, subject: str, shown: str, grammar: Grammar) -> str | None:
    """Why the decision of the typed text cannot be trusted, if there is a reason."""
    shown = shown[:_CHARACTERS_EXAMINED]
    if mark := _signed_remark(shown, grammar):
        return f"“{mark}” may mark a remark typed into the quote"
    opposite = _FOR if decision is Decision.decline else _AGAINST
    for piece in _added_to_subject(subject[:_LONGEST_SUBJECT], shown, grammar):
        if any(phrase.role in opposite for phrase in grammar.phrases(piece) or ()):
            return f"“{piece.strip()}” in the subject contradicts the text"
    return None


def _signed_remark(shown: str, grammar: Grammar) -> str | None:
    """The likes of "[MM]" or "Mary:", by which people set their words apart from a quote's."""
    for found in _SIGNED.finditer(_PICTURE.sub("", shown)):
        if found["label"] and is_header_label(found["label"].strip()):
            continue
        if grammar.is_own_name(words(found["bracketed"] or found["label"])):
            return found[0].strip("> ")
    return None


def _added_to_subject(subject: str, shown: str, grammar: Grammar) -> list[str]:
    """Its pieces, without a tag of ours such as [Declined], and without the item's title."""
    tag = _TAG.search(subject)
    if tag and not grammar.vocabulary.means(Role.orders, words(tag[1], accents=True)):
        subject = subject.replace(tag[0], "|", 1)
    if title := _QUOTED_TITLE.search(shown):
        subject = subject.replace(title[1].removesuffix("(test)").strip(" *") or "|", "|", 1)
    return [*_SUBJECT_BREAK.split(subject), *_SHOUTED.findall(subject)]
