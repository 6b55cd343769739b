"""CSV as spreadsheets and HR systems export it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from agent.errors import DibsError
from agent.files.wording import quoted

_SEPARATORS = ",;\t|"
_LINES_BEFORE_HEADER = 100
_PADDING = " \t\n\u00a0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
_TOTAL = re.compile(r"(grand )?totals?(:.*)?", re.IGNORECASE)
_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "on", "ja", "wahr", "oui", "vrai"}
_NO = {"no", "n", "false", "f", "0", "0.0", "off", "nein", "falsch", "non", "faux"}


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, str]
    """The cells that are not empty, by column."""


class Columns:
    """The columns that a reader knows, each with the other headings that mean it."""

    def __init__(self, synonyms: Mapping[str, tuple[str, ...]], *, required: str) -> None:
        self.required = required
        self._known = {
            _letters(heading): column
            for column, headings in synonyms.items()
            for heading in (column, *headings)
        }

    def known(self, heading: str) -> str | None:
        return self._known.get(_letters(heading))

    def name(self, heading: str) -> str:
        return self.known(heading) or " ".join(heading.lower().split())


def read_rows(text: str, path: Path, columns: Columns, faults: list[str]) -> Iterator[Row]:
    """The rows under the header. One that does not fit it is added to `faults` instead."""
    text = unicodedata.normalize("NFC", text)
    first_line, separator = _find_header(text, path, columns)
    records = _records(text.split("\n", first_line - 1)[-1], separator, first_line)
    last_line = text.rstrip(f'{separator}"{_PADDING}').count("\n") + 1
    try:
        _, headings = next(records)
        names = _column_names(headings, columns, f"{path}, line {first_line}")
        for line, cells in records:
            if not any(cells) or cells == headings:
                continue
            # A data frame's export numbers its rows in a first column with no heading.
            if not names[0] and cells[0].isdigit():
                cells[0] = ""
            if stray := [cell for name, cell in zip_longest(names, cells) if cell and not name]:
                faults.append(
                    f"{path}, line {line}: {quoted(stray[0])} is in a column with no heading. "
                    f"Name the column, or put quotes around a value that holds {separator!r}."
                )
            elif _TOTAL.fullmatch(label := next(filter(None, cells), "")) and line == last_line:
                faults.append(f"{path}, line {line}: {quoted(label)} sums up the table. Remove it.")
            else:
                yield Row(line, {n: cell for n, cell in zip(names, cells, strict=False) if cell})
    except _BrokenQuote as broken:
        faults.append(
            f"{path}, line {broken.args[0]}: A quote is not closed at the end of its value. "
            'Close it, and write a quote inside a quoted value as "".'
        )


def parse_flag(cell: str) -> bool:
    if cell.lower() not in _YES | _NO:
        raise ValueError(f"{quoted(cell)} is neither yes nor no. Write one of those.")
    return cell.lower() in _YES


def split_list(cell: str) -> list[str]:
    return [entry for part in re.split(r"[,;|\t\n]", cell) if (entry := part.strip(_PADDING))]


class _BrokenQuote(Exception):
    """Holds the line on which the quote opens."""


def _letters(heading: str) -> str:
    """Without a remark in square brackets, as in Google's "Email Address [Required]"."""
    return re.sub(r"(?<=\w) ?\[[\w ]{1,20}\]|[\W_]", "", heading.lower())


def _find_header(text: str, path: Path, columns: Columns) -> tuple[int, str]:
    """The line and the separator that give the most known headings; titles may stand above."""
    best, found = (0, 0), None
    for number, line in enumerate(islice(text.split("\n"), _LINES_BEFORE_HEADER), 1):
        # A header with no separator has one column, and then nothing but a new line ends a cell.
        for separator in [each for each in _SEPARATORS if each in line] or ["\n"]:
            try:
                _, cells = next(_records(line, separator, number))
            except _BrokenQuote:
                continue
            known = {columns.known(cell) for cell in cells} - {None}
            score = (len(known), len(cells))
            if columns.required in known and score > best:
                best, found = score, (number, separator)
    if found is None:
        raise DibsError(
            f"{path} has no header with a column named {columns.required!r}. Add a first line "
            "that names the columns, separated by commas, semicolons or tabs."
        )
    return found


def _column_names(headings: list[str], columns: Columns, place: str) -> list[str]:
    names = [columns.name(heading) for heading in headings]
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if name and first.setdefault(name, index) != index:
            raise DibsError(
                f"{place}: The columns {quoted(headings[first[name]])} and "
                f"{quoted(headings[index])} mean the same. Rename or remove one."
            )
    return names


def _records(text: str, separator: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line.

    The csv module either refuses a space after a closing quote or, when it is lenient, lets an
    unclosed quote swallow the rows after it.
    """
    mark = re.escape(separator)
    space = "[ \u00a0]*+" if separator == "\t" else "[ \u00a0\t]*+"
    cell = re.compile(rf'{space}(?:"((?:[^"]++|"")*+)"{space}|(?!")([^{mark}\n]*+))({mark}|\n|\Z)')
    position, first_line = 0, line
    cells: list[str] = []
    while found := cell.match(text, position):
        inside, bare, end = found.groups()
        cells.append((bare if inside is None else inside.replace('""', '"')).strip(_PADDING))
        position, line = found.end(), line + found[0].count("\n")
        if end in ("\n", ""):
            yield first_line, cells
            first_line, cells = line, []
        if not end:
            return
    raise _BrokenQuote(line)
