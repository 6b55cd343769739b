"""Printing. Whatever came from a user is shown as text: never as markup, never as an escape."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from rich.console import Console

Cell = str | tuple[str, str]
"""Text, or text and its style."""

_CONTROLS = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NEVER_WRAP = 1_000_000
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


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _NEVER_WRAP  # so that grep sees whole lines
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def print_table(
    rows: Iterable[Sequence[Cell]], headings: Sequence[str] = (), *, indent: int = 0
) -> None:
    """Only the last column wraps."""
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    def text(cell: Cell) -> Text:
        words, style = (cell, "") if isinstance(cell, str) else cell
        return Text(harmless(words), style)

    table = Table(
        *headings, box=None, show_header=bool(headings), header_style="dim", pad_edge=False
    )
    for row in rows:
        table.add_row(*map(text, row))
    for column in table.columns:
        column.no_wrap, column.overflow = column is not table.columns[-1], "fold"
    with (screen := console()).capture() as captured:
        screen.print(Padding(table, (0, 0, 0, indent), expand=False))
    for line in captured.get().splitlines():
        typer.echo(line.rstrip(" "), color=True)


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
