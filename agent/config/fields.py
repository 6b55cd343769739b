"""The building blocks of every table in the configuration."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainValidator, SecretStr, ValidationInfo

from agent.config.secrets import resolve_path, resolve_secret
from agent.core.durations import Duration
from agent.errors import DibsError


class Section(BaseModel):
    """A table. Validate it with `context={"base": DIRECTORY}` to anchor relative paths."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        hide_input_in_errors=True,
        str_strip_whitespace=True,
        defer_build=True,
    )


def _base(info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("base") or Path.cwd())


def _secret(value: object, info: ValidationInfo) -> SecretStr:
    if isinstance(value, SecretStr):
        return value
    try:
        return SecretStr(resolve_secret(value, _base(info)))
    except DibsError as error:
        raise ValueError(str(error)) from None


def _duration(value: object) -> Duration:
    if not isinstance(value, str | Duration):
        raise ValueError('a duration needs quotes and a unit, like "90s", "15m" or "2 days"')
    duration = Duration.parse(value) if isinstance(value, str) else value
    if duration.total_seconds <= 0:
        raise ValueError("the duration must be longer than zero")
    return duration


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("write a path, in quotes")
    return resolve_path(str(value), _base(info))


Secret = Annotated[SecretStr, PlainValidator(_secret)]
DurationField = Annotated[Duration, PlainValidator(_duration)]
ConfigPath = Annotated[Path, PlainValidator(_path)]
