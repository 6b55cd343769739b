"""Recognising what stands under an answer without being part of it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from agent.mail.reading.grammar import Grammar
from agent.mail.reading.headers import ADDRESS
from agent.mail.reading.references import REFERENCE
from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import words

DELIMITER = "-- "

_WRAPPED_LENGTH = 55
_SHORTEST_PHONE_NUMBER = 4
_LONGEST_FOOTER = 160
_LONGEST_NAME = 100
_MOST_SMALL_WORDS = 5
_DOUBTFUL = (Role.doubts, Role.afterthoughts, Role.accept, Role.decline, Role.done, Role.no)
_RULE = re.compile(r"[-_=*—–~#+ ]*")
_LINK = re.compile(r"<[^<>\s]*+>|\[[^\[\]]*+\]|(?:https?://|www\.)\S++", re.IGNORECASE)
_DOMAIN = re.compile(r"(?<![\w-])[\w-]++(?:\.[a-z]{2,}+)++\S*+")
_CONTACT_LABEL = re.compile(
    r"\b(?:tel|phone|mobile?|cell|fax|e-?mail|web|office|direct|ext|[a-z])\b[.:]*"
    r"(?= *[+(\d]| *$| *\|)|\b(?:she|he|they)/[a-z/]+|\bno\.? ?(?=\d)",
    re.IGNORECASE,
)
_SENTENCE_END = re.compile(r"[a-z]{4}\.$|!$")
_AFTER_NAME = re.compile(r"[|,(]| [-–] | (?=<)")
_SPELLED_WORD = re.compile(r"\b[^\W\d_][\w'’]*")


def is_rule(line: str) -> bool:
    """Whether the line is blank or only draws a separator."""
    return _RULE.fullmatch(line) is not None


def split_signature(lines: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The lines above the customary "-- ", which may have lost its space, and the rest."""
    index = next((n for n, line in enumerate(lines) if line in (DELIMITER, "--")), len(lines))
    return lines[:index], lines[index:]


def is_footer(line: str, vocabulary: Vocabulary) -> bool:
    """Whether the line is no more than the likes of "Sent from my phone"."""
    if not 0 < len(line) <= _LONGEST_FOOTER:
        return False
    text = words(_LINK.sub("", line))
    opening = vocabulary.opening(Role.footers, text)
    if not opening or vocabulary.occurs(Role.doubts, text[opening:]):
        return False
    brands = words(" ".join(word for word in line.split() if not word.islower()))
    return all(word in brands or vocabulary.means(Role.devices, [word]) for word in text[opening:])


def below_banner(lines: Sequence[str], vocabulary: Vocabulary) -> Sequence[str]:
    """The lines without the "external sender" warning that a gateway may have put on top."""
    in_banner = False
    for index, line in enumerate(lines):
        wrapped = in_banner and _runs_on(lines[index - 1]) and line[:1].islower()
        in_banner = wrapped or vocabulary.opening(Role.banners, words(line.lstrip("["))) > 0
        if not (in_banner or is_rule(line)):
            return lines[index:]
    return ()


def unwrap(lines: Iterable[str]) -> Iterator[str]:
    """Join lines that a mail program seems to have broken in the middle of a sentence."""
    pending: list[str] = []
    for line in lines:
        if pending and not (line and _runs_on(pending[-1])):
            yield " ".join(pending)
            pending = []
        if is_rule(line):
            yield ""
        else:
            pending.append(line)
    if pending:
        yield " ".join(pending)


def _runs_on(line: str) -> bool:
    return len(line) >= _WRAPPED_LENGTH and not line.endswith((".", "!", "?", ">"))


def is_name(line: str, vocabulary: Vocabulary) -> bool:
    """Whether the line could be a name."""
    return (
        re.fullmatch(r"[-–—~/ ]*(?:[^\W\d_][\w'’-]*+\.? ?){1,4}+", line) is not None
        and _is_capitalised(line, vocabulary)
        and not _raises_doubt(line, vocabulary)
    )


def split_name(line: str) -> tuple[str, str]:
    """The two halves of a line like "Mary Major | Support"."""
    name, *title = _AFTER_NAME.split(line.lstrip("/~-–— "), maxsplit=1)
    return name, "".join(title)


def signed_name(line: str, grammar: Grammar) -> list[str]:
    """The sender's name, if the line starts with it."""
    name = split_name(line)[0]
    return grammar.signed_name(name) if len(name) <= _LONGEST_NAME else []


def first_remark(lines: Sequence[str], grammar: Grammar) -> str | None:
    """The first line of a signature that may qualify the answer above it.

    No line may raise a doubt, and each must look like a title, an address or a legal notice.
    That is judged leniently where a program has likely added the lines: within the block under the
    full name, and still more so in the block under "-- ", once its first line has passed. The last
    line under a name gets no such credit, since that is where people add a remark.
    """
    vocabulary = grammar.vocabulary
    delimited = DELIMITER in lines[:1]
    in_notice = under_name = in_block = False
    for whole, below in pairwise([*unwrap(lines), ""]):
        name = signed_name(whole, grammar)
        under_name = len(name) > 1 or (under_name and bool(whole))
        line = split_name(whole)[1] if name else whole
        anything_goes, in_block = delimited and in_block, bool(whole)
        if not line:
            continue
        prose = _prose(line)
        text = words(prose)
        if REFERENCE.search(line) or vocabulary.occurs(Role.afterthoughts, text):
            return whole
        goes_on = len(line) > _WRAPPED_LENGTH and not _opens_with_doubt(text, vocabulary)
        in_notice = is_notice(line, vocabulary) or (in_notice and goes_on)
        if in_notice or _is_tagline(text, vocabulary):
            continue
        if _raises_doubt(line, vocabulary) or not (
            anything_goes
            or _is_contact_detail(prose, vocabulary)
            or _is_title(prose, vocabulary, enclosed=under_name and bool(below))
        ):
            return whole
    return None


def _is_tagline(text: Sequence[str], vocabulary: Vocabulary) -> bool:
    opening = vocabulary.opening(Role.taglines, text)
    return opening > 0 and not vocabulary.occurs(Role.prose, text[opening:])


def _is_title(prose: str, vocabulary: Vocabulary, *, enclosed: bool) -> bool:
    """Whether it reads like "Facilities manager" or "3rd floor", and not like a sentence."""
    small = _small_words(prose)
    if vocabulary.occurs(Role.prose, small) or _SENTENCE_END.search(prose.rstrip()):
        return False
    count = sum(not vocabulary.means(Role.particles, [word]) for word in small)
    by_place = enclosed and not prose.lstrip()[:1].islower()
    is_terse = 0 < count <= _MOST_SMALL_WORDS
    return is_terse and (by_place or vocabulary.occurs(Role.titles, words(prose)))


def _small_words(prose: str) -> list[str]:
    """The words that are not written as names are. The first may be either, unless it is "IT"."""
    first, *others = _SPELLED_WORD.findall(prose) or [""]
    small = [word for word in others if word.islower()]
    return words(" ".join(small if first.isupper() else [first, *small]))


def is_notice(line: str, vocabulary: Vocabulary) -> bool:
    """Whether the line is legal boilerplate, whose "not" and "if" concern nobody's answer."""
    text = words(line)
    return vocabulary.occurs(Role.notices, text) and not _opens_with_doubt(text, vocabulary)


def _opens_with_doubt(text: Sequence[str], vocabulary: Vocabulary) -> bool:
    return not vocabulary.opening(Role.notices, text) and any(
        vocabulary.opening(role, text) for role in (Role.doubts, Role.contrasts)
    )


def _prose(line: str) -> str:
    """The line without its links, addresses and their labels."""
    return _CONTACT_LABEL.sub(" ", _DOMAIN.sub(" ", ADDRESS.sub(" ", _LINK.sub(" ", line))))


def _is_contact_detail(prose: str, vocabulary: Vocabulary) -> bool:
    if _SPELLED_WORD.search(prose):
        return _is_capitalised(prose, vocabulary)
    is_phone_number = sum(map(str.isdigit, prose)) >= _SHORTEST_PHONE_NUMBER
    return is_phone_number or set(words(prose)) <= set("|•·/<>✉🌐")


def _is_capitalised(text: str, vocabulary: Vocabulary) -> bool:
    small = (word for word in _SPELLED_WORD.findall(text) if word.islower() and word[1:])
    return all(vocabulary.means(Role.particles, words(word)) for word in small)


def _raises_doubt(line: str, vocabulary: Vocabulary) -> bool:
    text = words(_prose(line))
    return any(vocabulary.occurs(role, text) for role in _DOUBTFUL) or any(
        vocabulary.means(role, text) for role in (Role.yes, Role.regrets, Role.unclear)
    )
