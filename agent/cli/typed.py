"""Reading what people type after a flag."""

import sys
from collections.abc import Iterable

from agent.cli.client import Client
from agent.errors import DibsError
from agent.files.wording import quoted


def read_fields(pairs: Iterable[str] | None) -> dict[str, str | None]:
    """An empty value removes the field."""
    fields: dict[str, str | None] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not (name.strip() and equals):
            raise DibsError(f"{quoted(pair)} is not a field. Write it like --field reviewer=mary.")
        fields[name.strip()] = value.strip() or None
    return fields


def read_list(entries: Iterable[str] | None) -> list[str]:
    """From a flag that may be repeated, and may hold commas."""
    return [part.strip() for entry in entries or () for part in entry.split(",") if part.strip()]


def read_word(typed: str | None) -> str | None:
    """`In progress` and `in-progress` are `in_progress`; `to do` is `todo`."""
    word = typed and "_".join(typed.lower().replace("-", " ").split())
    return "todo" if word == "to_do" else word


def read_body(typed: str | None) -> str | None:
    if typed != "-":
        return typed
    return sys.stdin.buffer.read().decode("utf-8-sig", "replace")


def read_moment(typed: str, client: Client) -> str:
    """A coming time in the daemon's zone, or a length of time from now."""
    from agent.core.durations import Duration
    from agent.files.dates import parse_moment

    try:
        return Duration.parse(typed.removeprefix("in ")).after(client.now, client.zone).isoformat()
    except ValueError:
        moment = parse_moment(typed, client.zone)
    if moment <= client.now:  # a mistyped year would close an item for good
        raise DibsError(f"{quoted(typed)} has already passed. Give a later time, or one like 1s.")
    return moment.isoformat()
