"""The directory as a CSV file: one row for each person, or for each membership."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agent.core.directory import canonical
from agent.files.dates import parse_day
from agent.files.faults import sentence
from agent.files.table import Columns, Row, parse_flag, read_rows, split_list
from agent.files.text import read_text
from agent.files.wording import quoted

COLUMNS = {
    "user": ("user name", "user id", "login", "account", "uid", "sAMAccountName"),
    "email": ("mail", "email address", "mail address", "work email", "primary email"),
    "name": (),
    "full_name": ("display name", "employee name"),
    "first_name": ("given name", "forename"),
    "last_name": ("surname", "family name"),
    "aliases": ("alias", "other emails"),
    "groups": ("group", "teams", "member of"),
    "department": (),
    "team": (),
    "manager": ("reports to", "supervisor", "line manager"),
    "manager_email": (),
    "timezone": ("tz",),
    "modes": ("mode",),
    "retired": (),
    "active": ("enabled", "account enabled", "is active"),
    "status": ("employment status", "employee status", "account status"),
    "robot": (),
    "suspended": (),
    "stand_in": ("deputy", "substitute"),
    "away_from": (),
    "away_until": ("away to",),
}
_READERS = {
    "aliases": split_list,
    "groups": split_list,
    "modes": split_list,
    "retired": parse_flag,
    "active": parse_flag,
    "robot": parse_flag,
    "suspended": parse_flag,
    "away_from": parse_day,
    "away_until": parse_day,
}
_HAS_LEFT = re.compile(
    r"(?:terminated|inactive|not active|left|leaver|former|resigned|retired|disabled|deactivated"
    r"|suspended|archived|deleted|offboarded)\b",
    re.IGNORECASE,
)
_AS_IN_TOML = ("email", "aliases", "timezone", "modes", "retired", "robot", "suspended", "stand_in")
_ADDED_UP = ("aliases", "away")


@dataclass(slots=True)
class PersonRow:
    line: int
    name: str
    settings: dict[str, Any]
    """With the keys of a `[users.NAME]` table."""
    groups: list[str] = field(default_factory=list)


def read_people(path: Path, faults: list[str]) -> list[PersonRow]:
    """Everyone in the file, in its order. What is wrong with a row is added to `faults`."""
    people: dict[str, PersonRow] = {}
    for row in read_rows(read_text(path), path, Columns(COLUMNS, required="email"), faults):
        values = _values(row, path, faults)
        try:
            person = _person(row.line, values)
            if (earlier := people.setdefault(person.name, person)) is not person:
                _merge(earlier, person)
        except ValueError as error:
            faults.append(f"{path}, line {row.line}: {error}")
    return list(people.values())


def bare_address(text: str) -> str:
    """The address in `Mary <mary@example.org>` or `mailto:mary@example.org`."""
    address = canonical(text)
    if address.endswith(">") and address.count("<") == 1:
        address = address[:-1].partition("<")[2].strip()
    return address.removeprefix("mailto:")


def _values(row: Row, path: Path, faults: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column, cell in row.cells.items():
        try:
            values[column] = _READERS[column](cell) if column in _READERS else cell
        except ValueError as error:
            faults.append(f"{path}, line {row.line}: {column}: {sentence(error)}")
            if column.startswith("away_"):
                values["unreadable away"] = True
    return values


def _person(line: int, values: dict[str, Any]) -> PersonRow:
    parts = " ".join(values[key] for key in ("first_name", "last_name") if key in values)
    full_name = values.get("full_name") or parts
    # Beside a full name, `name` can only be the user name.
    name = values.get("user") or (values.get("name") if "full_name" in values else None)
    name = name or bare_address(values.get("email", "")).partition("@")[0]
    if not name:
        raise ValueError("This row has neither a user name nor an email address. Add one.")
    if values.keys() == {"user"}:
        raise ValueError(f"This row holds only {quoted(name)}. Fill it in, or remove it.")
    settings = {key: values[key] for key in _AS_IN_TOML if key in values}
    if "email" in settings:
        settings["email"] = bare_address(settings["email"])
    if full_name := full_name or values.get("name"):
        settings["name"] = " ".join(full_name.split())
    if manager := values.get("manager_email") or values.get("manager"):
        settings["manager"] = manager
    if values.keys() & {"active", "status"}:
        has_left = not values.get("active", True) or _HAS_LEFT.match(values.get("status", ""))
        settings["retired"] = bool(values.get("retired") or has_left)
    away = {end: values[f"away_{end}"] for end in ("from", "until") if f"away_{end}" in values}
    if away and "unreadable away" not in values:
        settings["away"] = [away]
    groups = [*values.get("groups", ()), *filter(None, map(values.get, ("department", "team")))]
    return PersonRow(line, canonical(name), settings, [canonical(group) for group in groups])


def _merge(earlier: PersonRow, later: PersonRow) -> None:
    earlier.groups += later.groups
    for key, value in later.settings.items():
        known = earlier.settings.setdefault(key, value)
        if key in _ADDED_UP:
            earlier.settings[key] = known + [each for each in value if each not in known]
        elif str(known).casefold() != str(value).casefold():
            raise ValueError(
                f"{quoted(later.name)} is also on line {earlier.line}, with another {key}: "
                f"{quoted(str(known))}, not {quoted(str(value))}. Make the rows agree, or give "
                "two people their own names in a column 'user' and their own addresses."
            )
