"""Typed text as words, in one spelling."""

import re
import unicodedata

CLAUSE_END = "."

_EMOTICON = re.compile(r"(?<!\S)[:=]-?[)D](?!\S)|(?<=[\w.!]):-?\)")
_SAD_EMOTICON = re.compile(r":-?[(/](?!\S)")
_ORNAMENT = re.compile("['’‘`´\u0300-\u036f\ufe0e\ufe0f\u200c-\u200f\U0001f3fb-\U0001f3ff]")
_OWN_CLAUSE = re.compile("\\.{2,}|[\u2600-\u27bf\U0001f000-\U0001faff]")  # an ellipsis or emoji
_CLAUSE_BREAK = re.compile(r"[.,;:!¡()—–。、]|(?<!\w)-|-(?!\w)")
_WORD = re.compile(r"\+1\b|[^\W_]+|[^\s*_\"“”„«»-]")


def fold(text: str) -> str:
    """Without case, accents, apostrophes or skin tones, which people and programs vary freely."""
    return _ORNAMENT.sub("", unicodedata.normalize("NFKD", text.replace("´", "").casefold()))


def words(text: str) -> list[str]:
    """All the words and symbols, without punctuation."""
    return [word for clause in clauses(text) for word in clause]


def clauses(text: str) -> list[list[str]]:
    """The words between punctuation marks. Other symbols, `?` among them, count as words."""
    text = text.replace(":+1:", "👍").replace(":-1:", "👎")
    text = _EMOTICON.sub(" 🙂 ", _SAD_EMOTICON.sub(" 🙁 ", text))
    text = _OWN_CLAUSE.sub(_set_apart, fold(text))
    return [found for clause in _CLAUSE_BREAK.split(text) if (found := _WORD.findall(clause))]


def _set_apart(found: re.Match[str]) -> str:
    return ",…," if found[0].startswith(".") else f",{found[0]},"
