"""What people typed, checked before the core sees it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from enum import StrEnum
from typing import TypeVar

from fastapi import Request

from agent.core import limits
from agent.core.directory import Directory, User, canonical
from agent.core.refusals import Invalid
from agent.files.wording import suggestion

Choice = TypeVar("Choice", bound=StrEnum)

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_MOST_FIELDS = 50
_MOST_DIGITS = 18
_MOST_SUGGESTIONS = 500
_YEARS = range(1970, 3000)


class Form:
    """A posted form or a query string. Each method raises Invalid with a sentence for the user."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> str:
        """As typed, to be shown again beside an error."""
        return _UNSTORABLE.sub("\N{REPLACEMENT CHARACTER}", str(self._values.get(name, "")))

    def text(self, name: str, longest: int) -> str | None:
        # Browsers count a line break as one character, and then send two.
        text = re.sub("\r\n?", "\n", str(self._values.get(name, ""))).strip()
        if _UNSTORABLE.search(text):
            raise Invalid(f"The {_label(name)} holds a character that is not text. Remove it.")
        if len(text) > longest:
            raise Invalid(
                f"The {_label(name)} has {len(text):,} characters. Shorten it to {longest:,}."
            )
        return text or None

    def required(self, name: str, longest: int) -> str:
        if text := self.text(name, longest):
            return text
        raise Invalid(f"Fill in the {_label(name)}.")

    def reason(self) -> str | None:
        return self.text("reason", limits.REASON)

    def number(self, name: str) -> int | None:
        text = self[name]
        if text and not _is_number(text):
            raise Invalid(f'"{name}" must be a whole number.')
        return int(text) if text else None

    def day(self, name: str) -> date:
        try:
            day = date.fromisoformat(self.required(name, limits.NAME))
        except ValueError:
            day = date.min
        if day.year not in _YEARS:
            raise Invalid(f"Write the {_label(name)} as a date, like 2030-07-14.")
        return day

    def moment(self, name: str) -> datetime | None:
        """Browsers send no time zone with it."""
        typed = self.text(name, limits.NAME)
        with suppress(ValueError):
            moment = datetime.fromisoformat(typed) if typed else None
            if moment is None or moment.year in _YEARS:
                return moment
        raise Invalid(f"Write the {_label(name)} as a date and time, like 2030-07-14 17:00.")

    def choice(self, name: str, default: Choice) -> Choice:
        choices = type(default)
        try:
            return choices(self[name] or default)
        except ValueError:
            raise Invalid(f"The {_label(name)} must be one of {', '.join(choices)}.") from None

    def person(self, name: str, directory: Directory) -> str | None:
        typed = self.text(name, limits.TITLE)
        return find_person(typed, directory) if typed else None


def find_person(typed: str, directory: Directory) -> str:
    """From a user name, an address, or a full name that only one person has."""
    if user := directory.find(typed):
        return user.name
    wanted = canonical(typed)
    namesakes = [u.name for u in directory.users.values() if canonical(u.full_name) == wanted]
    if len(namesakes) == 1:
        return namesakes[0]
    advice = "Give a user name or a mail address."
    if namesakes:
        raise Invalid(f'Several people are called "{typed[:80]}". {advice}')
    raise Invalid(f'Nobody is called "{typed[:80]}". {suggestion(wanted, directory.users, advice)}')


async def read_form(request: Request) -> Form:
    if "content-type" not in request.headers:
        return Form({})
    return Form(
        await request.form(max_files=0, max_fields=_MOST_FIELDS, max_part_size=limits.FORM_BYTES)
    )


def read_query(request: Request) -> Form:
    return Form(request.query_params)


def suggestions(directory: Directory) -> list[User]:
    """People to offer beside a field. In a large directory the list would outweigh the page."""
    if len(directory.users) > _MOST_SUGGESTIONS:
        return []
    return [user for user in directory.users.values() if not user.retired]


def _is_number(text: str) -> bool:
    """Whether it is one that the database can hold."""
    return text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS


def _label(name: str) -> str:
    return name.replace("_", " ")
