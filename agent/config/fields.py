"""The building blocks of every table in the configuration."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from agent.config.locate import known_spelling
from agent.config.secrets import resolve_path, resolve_secret
from agent.core import limits
from agent.core.directory import canonical
from agent.core.durations import Duration
from agent.errors import DibsError
from agent.files.dates import parse_day
from agent.files.people import bare_address
from agent.files.wording import quoted, suggestion

SHORTEST_TOKEN = 16

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_LABEL = r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"
_PLAIN_ADDRESS = re.compile(
    rf"[a-z0-9_'+-]+(?:\.[a-z0-9_'+-]+)*@(?:localhost|(?:{_LABEL}\.)+[a-z]+)"
)


class Section(BaseModel):
    """A table. Validate it with `context={"base": DIRECTORY}` to anchor relative paths."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        hide_input_in_errors=True,
        str_strip_whitespace=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _in_any_letter_case(cls, data: Any) -> Any:
        return with_known_spellings(data)


def with_known_spellings(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    table: dict[str, Any] = {}
    for typed, value in data.items():
        if (key := known_spelling(typed)) in table:
            raise ValueError(f"{quoted(key)} is set twice, in two spellings. Keep one.")
        table[key] = value
    return table


def text_of(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("Write this as text, in quotes.")
    return value.strip()


def check_label(value: object) -> str:
    """One short line of text."""
    label = text_of(value)
    if not label or len(label) > limits.NAME or _CONTROL.search(label):
        raise ValueError(f"A name is one line of 1 to {limits.NAME} characters.")
    return label


def check_name(value: object) -> str:
    name = canonical(check_label(value))
    if name.startswith("@"):
        raise ValueError(f"{quoted(name)} begins with @, which is kept for words like @everyone.")
    return name


def one_of(choices: Iterable[str]) -> BeforeValidator:
    """Takes one of a few words, in any letter case."""
    words = [str(choice) for choice in choices]

    def choose(value: object) -> str:
        if (word := text_of(value).lower()) not in words:
            raise ValueError(f"{quoted(word)} is not known. {suggestion(word, words)}")
        return word

    return BeforeValidator(choose)


def as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Write a whole number.")
    return value


def _base(info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("base") or Path.cwd())


def _secret(value: object, info: ValidationInfo) -> SecretStr:
    if isinstance(value, SecretStr):
        return value
    try:
        return SecretStr(resolve_secret(value, _base(info)))
    except DibsError as error:
        raise ValueError(str(error)) from None


def _token(value: object, info: ValidationInfo) -> SecretStr:
    token = _secret(value, info).get_secret_value().strip()
    if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise ValueError(
            f"This must be at least {SHORTEST_TOKEN} characters of plain ASCII, on one line. "
            "`openssl rand -hex 24` makes a good one."
        )
    return SecretStr(token)


def parse_duration(value: object) -> Duration:
    if not isinstance(value, str | Duration):
        raise ValueError('A duration needs quotes and a unit, like "90s", "15m" or "2 days".')
    duration = Duration.parse(value) if isinstance(value, str) else value
    if duration.total_seconds <= 0:
        raise ValueError("The duration must be longer than zero.")
    return duration


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("Write a path, in quotes.")
    return resolve_path(str(value), _base(info))


def _day(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    return parse_day(str(value))


@lru_cache(maxsize=1)
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}


def _zone_name(value: object) -> str:
    typed = text_of(value).lower().replace(" ", "_")
    if typed in _zones():
        return _zones()[typed]
    in_city = [name for key, name in _zones().items() if key.endswith(f"/{typed}")]
    advice = suggestion(
        in_city[0] if in_city else typed.title(),
        _zones().values(),
        'Use a name like "Europe/Berlin" or "UTC".',
    )
    raise ValueError(f"{quoted(str(value))} is not a time zone. {advice}")


def _address(value: object) -> str:
    address = bare_address(text_of(value))
    # The library takes seconds over a large directory, so it sees only the unusual addresses.
    if len(address) <= 254 and _PLAIN_ADDRESS.fullmatch(address):
        return address
    from email_validator import EmailNotValidError, validate_email

    try:
        validate_email(address, check_deliverability=False, test_environment=True)
    except EmailNotValidError as error:
        raise ValueError(f"{quoted(address)} is not an email address. {error}") from None
    return address


OneOrMany = BeforeValidator(as_list)
"""Lets a list with one entry be written without its brackets."""

Secret = Annotated[SecretStr, PlainValidator(_secret)]
Token = Annotated[SecretStr, PlainValidator(_token)]
DurationField = Annotated[Duration, PlainValidator(parse_duration)]
ConfigPath = Annotated[Path, PlainValidator(_path)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
Label = Annotated[str, PlainValidator(check_label)]
Name = Annotated[str, PlainValidator(check_name)]
Day = Annotated[date, PlainValidator(_day)]
ZoneName = Annotated[str, PlainValidator(_zone_name)]
Address = Annotated[str, PlainValidator(_address)]


class Days(Section):
    """A run of whole days, both ends included."""

    first: Day = Field(alias="from")
    until: Day

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.until < self.first:
            raise ValueError(f"This ends ({self.until}) before it begins ({self.first}).")
        return self
