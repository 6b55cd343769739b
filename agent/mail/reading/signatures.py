"""Recognising what stands under an answer without being part of it."""

import re
from collections.abc import Iterable, Iterator, Sequence

from agent.mail.reading.headers import ADDRESS
from agent.mail.reading.references import REFERENCE
from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import words

_WRAPPED_LENGTH = 55
_SHORTEST_PHONE_NUMBER = 4
_LONGEST_FOOTER = 160
_DOUBTFUL = (Role.doubts, Role.afterthoughts, Role.accept, Role.decline, Role.done, Role.no)
_RULE = re.compile(r"[-_=*—–~#+ ]*")
_LINK = re.compile(r"<[^<>\s]*+>|\[[^\[\]]*+\]|(?:https?://|www\.)\S++", re.IGNORECASE)
_DOMAIN = re.compile(r"(?<![\w-])[\w-]++(?:\.[a-z]{2,}+)++\S*+")
_CONTACT_LABEL = re.compile(
    r"\b(?:tel|phone|mobile?|cell|fax|e-?mail|web|office|direct|ext|[a-z])\b[.:]*"
    r"(?= *[+(\d]| *$| *\|)|\b(?:she|he|they)/[a-z/]+|\bno\.? ?(?=\d)",
    re.IGNORECASE,
)
_SPELLED_WORD = re.compile(r"\b[^\W\d_][\w'’]*")


def is_rule(line: str) -> bool:
    """Whether the line is blank or only draws a separator."""
    return _RULE.fullmatch(line) is not None


def split_signature(lines: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The lines above and below the customary "-- "."""
    if "--" in lines:
        index = lines.index("--")
        return lines[:index], lines[index + 1 :]
    return lines, ()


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
        if not is_rule(line):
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


def first_remark(lines: Iterable[str], vocabulary: Vocabulary, *, delimited: bool) -> str | None:
    """The first line of a signature that may qualify the answer above it.

    Under "-- " anything passes that raises no doubt. Without that mark, a line must also look
    like a title, an address or a legal notice.
    """
    in_notice = False
    for line in unwrap(lines):
        text = words(_prose(line))
        if REFERENCE.search(line) or vocabulary.occurs(Role.afterthoughts, text):
            return line
        goes_on = len(line) > _WRAPPED_LENGTH and not _opens_with_doubt(text, vocabulary)
        in_notice = is_notice(line, vocabulary) or (in_notice and goes_on)
        if in_notice:
            continue
        if _raises_doubt(line, vocabulary):
            return line
        if not (delimited or _is_contact_detail(_prose(line), vocabulary)):
            return line
    return None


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
    small = (word for word in _SPELLED_WORD.findall(text) if word.islower())
    return all(vocabulary.means(Role.particles, words(word)) for word in small)


def _raises_doubt(line: str, vocabulary: Vocabulary) -> bool:
    text = words(_prose(line))
    return any(vocabulary.occurs(role, text) for role in _DOUBTFUL) or any(
        vocabulary.means(role, text) for role in (Role.yes, Role.regrets, Role.unclear)
    )
