"""Saying what somebody probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches


def nearest(typed: str, known: Iterable[str]) -> str | None:
    return next(iter(get_close_matches(typed[:80], list(known), n=1, cutoff=0.65)), None)


def suggestion(typed: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """A sentence that offers the nearest known word; failing that, `otherwise` or all of them."""
    words = list(known)
    if match := nearest(typed, words):
        return f"Did you mean {match!r}?"
    return otherwise or f"Choose from: {', '.join(words)}."


def quoted(text: str) -> str:
    """A user's text, short and safe to print."""
    return repr(text if len(text) <= 60 else text[:59] + "…")
