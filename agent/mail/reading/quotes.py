"""Separating what was newly typed from what is quoted."""

import re
from dataclasses import dataclass
from itertools import groupby

from agent.mail.reading.attributions import starts_copied_message, strip_attribution
from agent.mail.reading.references import REFERENCE
from agent.mail.reading.signatures import DELIMITER

_WRAP_COLUMN = 70
_MOST_TYPED_MARKS = 2
_LINES_EXAMINED = 1_000
_CHARACTERS_EXAMINED = 50_000

_MARK = r"[^\S\n]*+(?:>(?![:：]$)|\|(?= |$))"  # a lone ">:" ends a wrapped attribution
_MARKED_LINE = re.compile(rf"{_MARK}.*+\Z")
_QUOTE_BUT_ITS_END = re.compile(
    rf"^(?:{_MARK}.*+\n(?=(?:{_MARK}.*+\n){{{_MOST_TYPED_MARKS}}}{_MARK}))++", re.MULTILINE
)
_WRAPPED_LINK = re.compile(r"^(>.*+)(?:\n(?!>)(?=\S*[/\d])[!-~]{20,}+$)++", re.MULTILINE)
_BLANK_RUN = re.compile(r"\n\s*\n")
_OUR_LAST_LINE = re.compile(
    rf"Reference:\s*+{REFERENCE.pattern}[^\w\n]{{0,3}}$", re.IGNORECASE | re.MULTILINE
)


@dataclass(frozen=True, slots=True)
class Unquoted:
    passages: tuple[tuple[str, ...], ...]
    """The runs of lines above, between and below the quotes."""
    interleaved: bool
    """Something is typed in the middle of a quote, perhaps in answer to another question."""
    maybe_quoted: bool
    """A line may be the tail of a quoted line that was wrapped without its mark."""
    maybe_typed: bool
    """A line that nothing introduces as a quote starts like one, as "> 2 days needed" does."""


def remove_quotes(text: str) -> Unquoted:
    text = _WRAPPED_LINK.sub(r"\1", _BLANK_RUN.sub("\n\n", text))
    lines = _lines(_QUOTE_BUT_ITS_END.sub("", text))
    runs = [(quoted, list(run)) for quoted, run in groupby(lines, key=_is_marked)]
    passages: list[list[str]] = []
    interleaved = maybe_quoted = maybe_typed = follows_typing = False
    for index, (quoted, run) in enumerate(runs):
        if quoted:
            maybe_typed |= follows_typing and _may_be_typed(run)
            continue
        quote_follows = index + 1 < len(runs)
        typed, copy = _until_copy(run, quote_follows=quote_follows)
        passages.append(typed)
        follows_typing = any(typed) and typed == run
        if index and any(typed):
            interleaved |= quote_follows
            maybe_quoted |= _may_continue(runs[index - 1][1][-1], typed[0], quote_follows)
        if copy:
            copy += [line for _, later in runs[index + 1 :] for line in later]
            passages.append(_below_copy("\n".join(copy)))
            break
    kept = tuple(map(tuple, filter(any, passages)))
    return Unquoted(kept, interleaved, maybe_quoted, maybe_typed)


def _may_be_typed(marked: list[str]) -> bool:
    if len(marked) > _MOST_TYPED_MARKS or _OUR_LAST_LINE.search(marked[-1]):
        return False
    # Apple Mail marks the attribution too, and sets it apart from the quote.
    unmarked = [text for line in marked if (text := line.lstrip("> "))]
    return bool(unmarked) and not strip_attribution(unmarked, before_marked_quote=True)


def _lines(text: str) -> list[str]:
    """The first lines one by one, and all the rest as one: no answer is that long."""
    *lines, last = text[:_CHARACTERS_EXAMINED].split("\n", _LINES_EXAMINED)
    lines.append(last + text[_CHARACTERS_EXAMINED:])
    return [line if line == DELIMITER else line.strip() for line in lines]


def _is_marked(line: str) -> bool:
    return _MARKED_LINE.match(line) is not None


def _until_copy(run: list[str], *, quote_follows: bool) -> tuple[list[str], list[str]]:
    """The typed lines of a run, and then those of a quote without marks, if one begins."""
    typed: list[str] = []
    last = len(run) - (1 if run[-1] else 2)
    for index, line in enumerate(run):
        if starts_copied_message(run, index):
            return typed, run[index:]
        typed.append(line)
        marked = quote_follows and index == last
        if strip_attribution(typed, before_marked_quote=marked):
            return typed, [] if marked else run[index:]
    return typed, []


def _below_copy(copy: str) -> list[str]:
    """What follows an unmarked quote. We can tell only if it ends as our own mail does."""
    *quoted, below = _OUR_LAST_LINE.split(copy)
    return [line for line in _lines(below) if not _is_marked(line)] if quoted else []


def _may_continue(quoted: str, line: str, quote_follows: bool) -> bool:
    if not line or _OUR_LAST_LINE.search(quoted):
        return False
    too_long = len(quoted) + len(line.split(maxsplit=1)[0]) >= _WRAP_COLUMN
    return too_long or (quote_follows and quoted[-1].isalnum())
