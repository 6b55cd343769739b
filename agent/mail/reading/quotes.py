"""Separating what was newly typed from what is quoted."""

import re
from dataclasses import dataclass
from itertools import groupby

from agent.mail.reading.attributions import starts_copied_message, strip_attribution
from agent.mail.reading.references import REFERENCE

_WRAP_COLUMN = 70
_BLANK_RUN = re.compile(r"\n\s*\n")
_QUOTE_MARK = re.compile(r">(?![:：]$)|\| |\|$")
_OUR_LAST_LINE = re.compile(rf"Reference:\s*+{REFERENCE.pattern}\W{{0,3}}$", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Unquoted:
    passages: tuple[tuple[str, ...], ...]
    """The runs of lines above, between and below the quotes."""
    interleaved: bool
    """Something is typed in the middle of a quote, perhaps in answer to another question."""
    maybe_quoted: bool
    """A line may be the tail of a quoted line that was wrapped without its mark."""


def remove_quotes(text: str) -> Unquoted:
    lines = [line.strip() for line in _BLANK_RUN.sub("\n\n", text).split("\n")]
    runs = [(quoted, list(run)) for quoted, run in groupby(lines, key=_is_marked)]
    passages: list[tuple[str, ...]] = []
    interleaved = maybe_quoted = False
    for index, (quoted, run) in enumerate(runs):
        if quoted:
            continue
        quote_follows = index + 1 < len(runs)
        typed, copy_start = _until_copy(run, quote_follows=quote_follows)
        if any(typed):
            passages.append(tuple(typed))
            if index:
                interleaved |= quote_follows
                maybe_quoted |= _may_continue(runs[index - 1][1][-1], typed[0], quote_follows)
        if copy_start is not None:
            copy = run[copy_start:] + [line for _, later in runs[index + 1 :] for line in later]
            passages.append(_below_copy(copy))
            break
    return Unquoted(tuple(filter(any, passages)), interleaved, maybe_quoted)


def _is_marked(line: str) -> bool:
    return line[:1] in ">|" and _QUOTE_MARK.match(line) is not None


def _until_copy(run: list[str], *, quote_follows: bool) -> tuple[list[str], int | None]:
    """The typed lines of a run, and where a quote without marks begins, if one does."""
    typed: list[str] = []
    last = max(
        (index for index in (len(run) - 2, len(run) - 1) if index >= 0 and run[index]), default=0
    )
    for index, line in enumerate(run):
        typed.append(line)
        if not (":" in line or "：" in line or line.endswith(("wrote", "-", "_", "=", "*", "—"))):
            continue
        if starts_copied_message(run, index):
            typed.pop()
            return typed, index
        marked = quote_follows and index == last
        if strip_attribution(typed, before_marked_quote=marked):
            return typed, None if marked else index
    return typed, None


def _below_copy(copy: list[str]) -> tuple[str, ...]:
    """What follows an unmarked quote. We can tell only if it ends as our own mail does."""
    for index in reversed(range(len(copy))):
        if _OUR_LAST_LINE.search(copy[index]):
            return tuple(line for line in copy[index + 1 :] if not _is_marked(line))
    return ()


def _may_continue(quoted: str, line: str, quote_follows: bool) -> bool:
    if not line or _OUR_LAST_LINE.search(quoted):
        return False
    too_long = len(quoted) + len(line.split()[0]) >= _WRAP_COLUMN
    return too_long or (quote_follows and quoted[-1].isalnum())
