"""The kinds of value that requests hold, each within its limits. The core trusts these checks."""

import math
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any

from fastapi import Path
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StringConstraints,
    model_validator,
)

from agent.config.fields import parse_duration
from agent.core import limits
from agent.core.durations import Duration
from agent.core.item import FieldValue
from agent.files.wording import quoted, suggestion

# Every JSON reader keeps whole numbers up to here exact.
LARGEST_NUMBER = 2**53 - 1
LARGEST_PAGE = 1_000

_YEARS = range(1970, 3000)
_URL = re.compile(r"https?://[^\s/?#]\S*|mailto:\S+", re.IGNORECASE)


class Strict(BaseModel):
    """A body or query that refuses an unknown name, and says which was probably meant."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_names(cls, given: Any) -> Any:
        known = cls.__pydantic_fields__
        if isinstance(given, dict) and not given.keys() <= known.keys():
            name = next(name for name in given if name not in known)
            raise ValueError(f"{quoted(name)} is not known here. {suggestion(name.lower(), known)}")
        return given


def _text(longest: int, shortest: int = 0, *, strip: bool = True) -> StringConstraints:
    return StringConstraints(
        strip_whitespace=strip, min_length=shortest, max_length=longest, pattern=r"^[^\x00]*$"
    )


def _url(url: str) -> str:
    if not (_URL.fullmatch(url) and url.isprintable()):
        raise ValueError(
            "Write a URL that starts with https://, http:// or mailto:, with no space."
        )
    return url


def _moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(value.upper()) if isinstance(value, str) else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValueError("Write a time with its offset, like 2030-07-14T15:00:00+02:00.")
    _check_year(moment)
    return moment.astimezone(UTC)


def _day(value: object) -> date:
    try:
        day = date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError("Write a date like 2030-07-14.") from None
    _check_year(day)
    return day


def _check_year(day: date) -> None:
    if day.year not in _YEARS:
        raise ValueError(f"Write a year from {_YEARS[0]} to {_YEARS[-1]}.")


def _field_value(value: object) -> FieldValue:
    match value:
        case None | bool():
            return value
        case int() if abs(value) <= LARGEST_NUMBER:
            return value
        case float() if math.isfinite(value):
            return value
        case int() | float():
            raise ValueError("This number is too large to keep exactly. Send it as text.")
        case str():
            _check_field_text(value)
            return value
        case list() if all(isinstance(entry, str) for entry in value):
            _check_field_text(",".join(value))
            return value
    raise ValueError("A field holds text, a number, true, false or a list of texts.")


def _check_field_text(text: str) -> None:
    if len(text) > limits.FIELD_VALUE:
        raise ValueError(f"This is longer than {limits.FIELD_VALUE:,} characters. Shorten it.")
    if "\0" in text:
        raise ValueError("This holds a NUL character. Remove it.")


def _listed(value: object) -> object:
    if isinstance(value, str):
        return [entry for entry in value.split(",", limits.LIST_ENTRIES) if entry.strip()]
    return value


Name = Annotated[str, _text(limits.NAME, 1)]
Title = Annotated[str, _text(limits.TITLE, 1)]
Text = Annotated[str, _text(limits.BODY, strip=False)]
Note = Annotated[str, _text(limits.NOTE)]
Reason = Annotated[str, _text(limits.REASON)]
Url = Annotated[str, _text(limits.URL), AfterValidator(_url)]
Moment = Annotated[datetime, PlainValidator(_moment, json_schema_input_type=datetime)]
Day = Annotated[date, PlainValidator(_day, json_schema_input_type=date)]
Interval = Annotated[Duration, PlainValidator(parse_duration, json_schema_input_type=str)]
Entries = Annotated[
    list[Name],
    Field(min_length=1, max_length=limits.LIST_ENTRIES),
    BeforeValidator(_listed, json_schema_input_type=list[Name] | str),
]
Fields = Annotated[
    dict[Name, Annotated[FieldValue, PlainValidator(_field_value, FieldValue)]],
    Field(max_length=limits.FIELDS),
]
Number = Annotated[int, Field(ge=1, le=LARGEST_NUMBER, strict=True)]
Id = Annotated[int, Path(ge=0, le=LARGEST_NUMBER)]


class Paging(Strict):
    cursor: int | None = Field(None, ge=0, le=LARGEST_NUMBER)
    """The `next_cursor` of the page before."""
    limit: int = Field(100, ge=1, le=LARGEST_PAGE)
