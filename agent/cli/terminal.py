"""Printing. Whatever came from a user is shown as text: never as markup, never as an escape."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from textwrap import wrap
from unicodedata import combining, east_asian_width

import typer

Cell = str | tuple[str, str]
"""Text, or text and its style: a colour or `dim`."""

_CONTROLS = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_GAP = "  "
_NARROWEST = 20
_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))


def harmless(text: str) -> str:
    """Keeps line breaks and tabs, and spells out every other control character."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    return harmless(re.sub(r"\s*[\r\n\t]\s*", " ", text))


def print_json(data: object) -> None:
    typer.echo(json.dumps(data))


def say(text: str = "", *, err: bool = False) -> None:
    typer.echo(one_line(text), err=err)


def heading(text: str) -> None:
    typer.secho(one_line(text), bold=True)


def print_table(
    rows: Iterable[Sequence[Cell]], headings: Sequence[str] = (), *, indent: int = 0
) -> None:
    """Only the last column wraps. Rich would add a fifth to the time that a command takes."""
    table = [[(heading, "dim") for heading in headings]] if headings else []
    table += [[(cell, "") if isinstance(cell, str) else cell for cell in row] for row in rows]
    leading = [[(one_line(text), style) for text, style in row[:-1]] for row in table]
    widths = [max(_width(text) for text, _ in column) for column in zip(*leading, strict=True)]
    margin = indent + sum(widths) + len(_GAP) * len(widths)
    for cells, (*_, (last, last_style)) in zip(leading, table, strict=True):
        start = " " * indent + "".join(
            _styled(text, style) + " " * (width - _width(text)) + _GAP
            for (text, style), width in zip(cells, widths, strict=True)
        )
        for line in _lines(harmless(last), margin):
            typer.echo((start + _styled(line, last_style)).rstrip(" "))
            start = " " * margin


def _styled(text: str, style: str) -> str:
    if not (text and style) or os.environ.get("NO_COLOR"):
        return text
    return typer.style(text, dim=True) if style == "dim" else typer.style(text, fg=style)


def _width(text: str) -> int:
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def _lines(text: str, margin: int) -> list[str]:
    """In a pipe nothing wraps, so that grep sees whole lines."""
    lines = text.split("\n")
    if not sys.stdout.isatty():
        return lines
    room = max(shutil.get_terminal_size().columns - margin, _NARROWEST)
    return [part for line in lines for part in wrap(line, room, break_long_words=False) or [""]]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock_time(moment: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M}"


def relative_time(moment: str, now: datetime) -> str:
    """Such as `in 90 minutes` or `3 days ago`."""
    seconds = (datetime.fromisoformat(moment) - now).total_seconds()
    for unit, length in _UNITS:
        if abs(seconds) >= 2 * length:
            span = counted(round(abs(seconds) / length), unit)
            return f"in {span}" if seconds > 0 else f"{span} ago"
    return "just now"
