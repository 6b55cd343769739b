"""Collecting what is wrong with a configuration, so that one run reports all of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from agent.config.fields import check_name
from agent.config.lines import Key, KeyLines
from agent.files.faults import FileFaults, sentence
from agent.files.wording import quoted, suggestion

Table = TypeVar("Table", bound=BaseModel)

_CAUSES = {
    "missing": "This is missing. Add it.",
    "string_type": "Write this as text, in quotes.",
    "bool_type": "Write true or false.",
    "bool_parsing": "Write true or false.",
    "int_type": "Write a whole number.",
    "int_parsing": "Write a whole number.",
    "model_type": "This must be a table: a [header] with keys under it, or {{ key = value }}.",
    "tuple_type": "This must be a list, in [brackets].",
    "too_long": "This list has {actual_length:,} entries. The most allowed is {max_length:,}.",
    "greater_than_equal": "This must be at least {ge}.",
    "less_than_equal": "This must be at most {le}.",
    "value_error": "{error}",
}


@dataclass
class Problems:
    context: dict[str, Any]
    """What validators need to know: `base` for paths, and later `names` and `calendars`."""
    in_toml: list[tuple[Key, str]] = field(default_factory=list)
    elsewhere: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.in_toml or self.elsewhere)

    def as_error(self, path: Path | None, text: str) -> FileFaults:
        lines = KeyLines(text)
        located = [(lines.line_of(key) or 0, key, cause) for key, cause in self.in_toml]
        faults = []
        for line, key, cause in sorted(located, key=lambda problem: problem[0]):
            place = f"{path}, line {line}" if line else str(path or "")
            faults.append(": ".join(filter(None, (place, _dotted(key), cause))))
        return FileFaults(list(dict.fromkeys(faults + self.elsewhere)))


@dataclass(frozen=True, slots=True)
class Place:
    """A key of the configuration or, if `row` is set, a column in a row of the users file."""

    problems: Problems
    key: Key = ()
    row: str | None = None

    def at(self, *parts: str | int) -> "Place":
        return Place(self.problems, self.key + parts, self.row)

    def report(self, cause: object) -> None:
        if self.row is None:
            self.problems.in_toml.append((self.key, sentence(cause)))
        else:
            column = "_".join(part for part in self.key if isinstance(part, str))
            parts = (self.row, column, sentence(cause))
            self.problems.elsewhere.append(": ".join(filter(None, parts)))

    def validate(self, model: type[Table], data: object) -> Table | None:
        try:
            return model.model_validate(data, context=self.problems.context)
        except ValidationError as error:
            for detail in error.errors(include_input=False, include_url=False):
                self.at(*detail["loc"]).report(_cause(detail, model))
            return None

    def named(self, table: object) -> Iterator[tuple[str, Any, "Place"]]:
        """The entries of a table whose keys are names, each with its one spelling and place."""
        if not isinstance(table, Mapping | None):
            self.report(_CAUSES["model_type"].format())
            return
        seen: dict[str, str] = {}
        for typed, value in (table or {}).items():
            try:
                name = check_name(typed)
            except ValueError as error:
                self.at(typed).report(error)
                continue
            if seen.setdefault(name, typed) == typed:
                yield name, value, self.at(typed)
            else:
                self.at(typed).report(
                    f"This is the same name as {quoted(seen[name])}, because letter case does "
                    "not count. Rename or remove one."
                )


def _dotted(key: Key) -> str:
    """Such as `workflows.review.steps[2].notify`; lists count from one, as people do."""
    while key and isinstance(key[-1], int) and key[-2] != "steps":
        key = key[:-1]
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f".{repr(part[:80])[1:-1]}" for part in key
    )
    return "".join(parts).removeprefix(".")


def _cause(detail: Mapping[str, Any], model: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        *parents, key = detail["loc"]
        known = list(_keys(_table_at(model, parents)))
        return "Unknown key. " + suggestion(key, known, f"The keys here are: {', '.join(known)}.")
    if template := _CAUSES.get(detail["type"]):
        return template.format(**detail.get("ctx", {}))
    return str(detail["msg"]).replace("Input should", "This must")


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {info.alias or name: info.annotation for name, info in model.model_fields.items()}


def _table_at(model: type[BaseModel], key: list[str | int]) -> type[BaseModel]:
    for part in key:
        pending = [_keys(model).get(str(part))]
        while pending:
            annotation = pending.pop()
            if isinstance(annotation, type) and issubclass(annotation, BaseModel):
                model = annotation
                break
            pending.extend(get_args(annotation))
    return model
