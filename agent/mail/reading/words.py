"""Typed text as words, in one spelling."""

import re
import unicodedata
from collections.abc import Iterable

CLAUSE_END = "."
ACCENT = "\u02b9"  # stands for any accent; unlike a combining mark, it counts as a letter

_EMOTICON = re.compile(r"(?<!\S)[:=]-?[)D](?!\S)|(?<=[\w.!]):-?\)")
_SAD_EMOTICON = re.compile(r":-?[(/](?!\S)")
_ORNAMENT = re.compile("['’‘`´\ufe0e\ufe0f\u200c-\u200f\U0001f3fb-\U0001f3ff]")
_ACCENTS = re.compile("[\u0300-\u036f]+")
_OWN_CLAUSE = re.compile("\\.{2,}|[\u2600-\u27bf\U0001f000-\U0001faff]")  # an ellipsis or emoji
_CLAUSE_BREAK = re.compile(r"[.,;:!¡()—–。、]|(?<!\w)-|-(?!\w)")
_WORD = re.compile(r"\+1\b|[^\W_]+|[^\s*_\"“”„«»-]")


def fold(text: str, *, accents: bool = False) -> str:
    """Without case, accents, apostrophes or skin tones, which people and programs vary freely."""
    text = unicodedata.normalize("NFKD", text.replace("´", "").casefold())
    return _ORNAMENT.sub("", _ACCENTS.sub(ACCENT if accents else "", text))


def unaccented(text: Iterable[str]) -> list[str]:
    return [word.replace(ACCENT, "") for word in text]


def words(text: str, *, accents: bool = False) -> list[str]:
    """All the words and symbols, without punctuation."""
    return [word for clause in clauses(text, accents=accents) for word in clause]


def clauses(text: str, *, accents: bool = False) -> list[list[str]]:
    """The words between punctuation marks. Other symbols, `?` among them, count as words."""
    text = text.replace(":+1:", "👍").replace(":-1:", "👎")
    text = _EMOTICON.sub(" 🙂 ", _SAD_EMOTICON.sub(" 🙁 ", text))
    text = _OWN_CLAUSE.sub(_set_apart, fold(text, accents=accents))
    return [found for clause in _CLAUSE_BREAK.split(text) if (found := _WORD.findall(clause))]


def _set_apart(found: re.Match[str]) -> str:
    return ",…," if found[0].startswith(".") else f",{found[0]},"
