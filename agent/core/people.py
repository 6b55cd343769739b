"""Whom a list means for a given item."""

import re

from agent.core import limits
from agent.core.directory import FIELD, MANAGER, Directory, Roster, canonical
from agent.core.item import Item
from agent.core.workflow import Entries


def people(entries: Entries, item: Item, directory: Directory) -> Roster:
    return directory.expand(resolve(entries, item, directory))


def exception_list(item: Item, directory: Directory) -> list[str]:
    """The step's list; the admins where it has none, or nobody on it can be mailed."""
    listed = mailable(people(item.step.exceptions, item, directory), directory)
    return listed or mailable(people(directory.admins, item, directory), directory)


def mailable(roster: Roster, directory: Directory) -> list[str]:
    return [n for n in roster if n in directory.users and directory.users[n].is_mailable]


def resolve(entries: Entries, item: Item, directory: Directory) -> Entries:
    """Replace `@manager` and `@field:NAME` with the users and groups that they stand for."""
    resolved: list[str] = []
    for entry in entries:
        if entry == MANAGER:
            resolved += _manager(item, directory)
        elif entry.startswith(FIELD):
            resolved += _named_in_field(entry.removeprefix(FIELD), item, directory)
        else:
            resolved.append(entry)
    return tuple(resolved)


def _manager(item: Item, directory: Directory) -> list[str]:
    user = directory.users.get(item.responsible or item.creator or "")
    return [user.manager] if user and user.manager else []


def _named_in_field(field: str, item: Item, directory: Directory) -> list[str]:
    value = next((v for key, v in item.fields.items() if canonical(key) == canonical(field)), None)
    if value is None:
        return []
    names = value if isinstance(value, list) else re.split("[,;]", str(value))
    return [
        user.name if (user := directory.find(name)) else name[: limits.NAME]
        for name in map(canonical, names)
        # Fields may come from outside, and must not reach everyone by saying `@everyone`.
        if name and not name.startswith("@")
    ]
