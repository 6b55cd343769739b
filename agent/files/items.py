"""Items to import, from CSV or JSON Lines."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any

from agent.errors import DibsError
from agent.files.dates import parse_moment
from agent.files.faults import FileFaults, sentence
from agent.files.table import Columns, parse_flag, read_rows, split_list
from agent.files.text import read_text
from agent.files.wording import quoted

COLUMNS = {
    "title": (),
    "workflow": (),
    "to": (),
    "interval": (),
    "order": (),
    "key": (),
    "body": (),
    "url": ("link",),
    "fields": (),
    "kind": (),
    "mode": (),
    "creator": (),
    "draft": (),
    "expires_at": ("expires",),
    "context": (),
    "category": (),
    "case_id": (),
    "ad_hoc": (),
    "manual": (),
    "peer_review": (),
    "robot_farm": (),
}
_COLUMNS = Columns(COLUMNS, required="title")
_FLAGS = {"draft", "ad_hoc", "manual", "peer_review"}
_NAMES = {"workflow", "order", "kind", "mode", "creator", "robot_farm"}
_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]++|(?:#|//).*)*+")
_NEXT_OBJECT = re.compile(r"\n[ \t]?\{|\Z")


@dataclass(frozen=True, slots=True)
class ItemRow:
    line: int
    data: dict[str, Any]
    """A body for `POST /api/v1/items`."""


def read_items(path: Path, zone: tzinfo) -> list[ItemRow]:
    """Every item in the file, or one error that lists every fault. Times are read in `zone`."""
    text = read_text(path)
    faults: list[str] = []
    if path.suffix.lower() in (".jsonl", ".ndjson", ".json") or _JSON_START.match(text):
        records = _json_records(text, path, faults)
    else:
        records = ((row.line, row.cells) for row in read_rows(text, path, _COLUMNS, faults))
    items = []
    for line, record in records:
        data, causes = _item(record, zone)
        items.append(ItemRow(line, data))
        faults += [f"{path}, line {line}: {cause}" for cause in causes]
    if faults:
        raise FileFaults(faults)
    if not items:
        raise DibsError(f"{path} holds no items. Add one on each line.")
    return items


def _json_records(text: str, path: Path, faults: list[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Objects one after another, however they are laid out, with or without an array round them."""
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_constant=_refuse_constant)
    position, line = 0, 1
    while (gap := _BETWEEN_OBJECTS.match(text, position)) and (start := gap.end()) < len(text):
        line += gap[0].count("\n")
        try:
            record, position = decoder.raw_decode(text, start)
            if not isinstance(record, dict):
                raise ValueError("this is not an object")
        except (ValueError, RecursionError) as error:
            cause = sentence(getattr(error, "msg", error))
            faults.append(f'{path}, line {line}: {cause} Write each line like {{"title": "…"}}.')
            position = resumes.start() if (resumes := _NEXT_OBJECT.search(text, start)) else start
        else:
            yield line, record
        line += text.count("\n", start, position)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len({_COLUMNS.name(key) for key, _ in pairs}) < len(pairs):
        raise ValueError("a key is given twice")
    return dict(pairs)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _item(record: Mapping[str, Any], zone: tzinfo) -> tuple[dict[str, Any], list[str]]:
    data: dict[str, Any] = {}
    fields: dict[str, Any] = {}
    causes = []
    for heading, typed in record.items():
        column, value = _COLUMNS.name(heading), typed.strip() if isinstance(typed, str) else typed
        if value is None or value == "":
            continue
        try:
            if column == "fields":
                fields |= _fields(value)
            elif column in COLUMNS:
                data[column] = _read(column, value, zone)
            else:
                fields[column] = value
        except ValueError as error:
            data[column] = value
            causes.append(f"{column}: {sentence(error)}")
    if "title" not in data:
        causes.append("This item has no title. Add one, or remove the line.")
    return data | ({"fields": fields} if fields else {}), causes


def _fields(value: object) -> dict[str, Any]:
    try:
        fields = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise ValueError('Write a JSON object like {"site": "Oslo"}, or give each its own column.')
    return {" ".join(name.lower().split()): field for name, field in fields.items()}


def _read(column: str, value: object, zone: tzinfo) -> object:
    if column == "to":
        entries = value if isinstance(value, list) else [value]
        return [name.lower() for entry in entries for name in split_list(str(entry))]
    if isinstance(value, dict | list):
        raise ValueError("Write one value here.")
    text = str(value)
    if column in _FLAGS:
        return parse_flag(text)
    if column == "expires_at":
        return parse_moment(text, zone).isoformat()
    if column == "case_id":
        if not (number := re.fullmatch(r"#?([0-9]{1,18})(?:[.,]0+)?", text)):
            raise ValueError(f"{quoted(text)} is not the number of an item.")
        return int(number[1])
    if column == "key" and re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", text):
        raise ValueError(
            f"A spreadsheet has rounded this key to {text}, so different keys may look the same. "
            "Format the column as text and export it again."
        )
    return text.lower() if column in _NAMES else text
