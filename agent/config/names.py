"""Fields that name people. Each is checked against everyone the configuration declares."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo

from agent.config.fields import OneOrMany, text_of
from agent.core import limits
from agent.core.directory import EVERYONE, FIELD, MANAGER, canonical
from agent.files.wording import quoted, suggestion

_MOST_SUGGESTIONS = 20


@dataclass
class Names:
    users: set[str]
    groups: set[str]
    also_known_as: dict[str, set[str]] = field(default_factory=dict)
    """The users who have an address or a full name."""
    is_complete: bool = True
    """False if the users file is unreadable, when any name might have been in it."""
    _suggestions: int = 0

    def find(self, typed: object, *, users: bool, groups: bool, words: tuple[str, ...] = ()) -> str:
        name = canonical(text_of(typed))
        if name.startswith("@"):
            return _special_word(name, words)
        if (users and name in self.users) or (groups and name in self.groups):
            return name
        if name in self.users or name in self.groups:
            found, wanted = ("user", "group") if groups else ("group", "user")
            raise ValueError(f"{quoted(name)} is a {found}. Name a {wanted} here.")
        if users and (matches := sorted(self.also_known_as.get(name, ()))):
            if len(matches) > 1:
                raise ValueError(f"{quoted(name)} could be {' or '.join(matches)}. Write which.")
            return matches[0]
        if not self.is_complete:
            return name
        raise ValueError(self._unknown(name, users=users, groups=groups, words=words))

    def _unknown(self, name: str, *, users: bool, groups: bool, words: tuple[str, ...]) -> str:
        kinds = {"user": self.users} if users else {}
        kinds |= {"group": self.groups} if groups else {}
        advice = f"Add it under {' or '.join(f'[{kind}s]' for kind in kinds)}."
        # Each search reads the whole directory, and a wrong column gives thousands of errors.
        self._suggestions += 1
        if self._suggestions <= _MOST_SUGGESTIONS:
            advice = suggestion(name, set(words).union(*kinds.values()), advice)
        return f"There is no {' or '.join(kinds)} named {quoted(name)}. {advice}"


def _special_word(name: str, words: tuple[str, ...]) -> str:
    if name.startswith(FIELD) and FIELD in words:
        if not (field_name := name.removeprefix(FIELD).strip()):
            raise ValueError(f"Name the field, like {FIELD}reviewer.")
        return FIELD + field_name
    if name in words:
        return name
    usable = ", ".join(f"{word}NAME" if word == FIELD else word for word in words)
    advice = f"Write a name, or one of: {usable}." if words else "Write a name."
    raise ValueError(f"{quoted(name)} cannot be used here. {suggestion(name, words, advice)}")


def _naming(*words: str, users: bool = True, groups: bool = True) -> PlainValidator:
    def find(value: object, info: ValidationInfo) -> str:
        names: Names = (info.context or {})["names"]
        return names.find(value, users=users, groups=groups, words=words)

    return PlainValidator(find)


_NOT_TOO_LONG = Field(max_length=limits.LIST_ENTRIES)

UserName = Annotated[str, _naming(groups=False)]
GroupName = Annotated[str, _naming(users=False)]
TeamName = Annotated[str, _naming(FIELD, users=False)]
Member = Annotated[str, _naming(EVERYONE)]
Members = Annotated[tuple[Member, ...], _NOT_TOO_LONG, OneOrMany]
"""A list that does not depend on any item."""
Entry = Annotated[str, _naming(EVERYONE, MANAGER, FIELD)]
EntryList = Annotated[tuple[Entry, ...], _NOT_TOO_LONG, OneOrMany]
