"""The built-in templates, with an operator's own laid over them file by file."""

import re
import traceback
from collections.abc import Collection, MutableMapping
from datetime import datetime, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any

from jinja2 import (
    BytecodeCache,
    ChoiceLoader,
    Environment,
    FunctionLoader,
    PackageLoader,
    PrefixLoader,
    StrictUndefined,
    TemplateNotFound,
    TemplateSyntaxError,
    select_autoescape,
)
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from agent.errors import DibsError
from agent.files.text import read_text
from agent.files.wording import nearest

_SUFFIXES = (".txt", ".html", ".css", ".svg")
_OWN_FILE_PREFIX = "_"
_OUR_LABELS = re.compile(
    r"(accept|decline|done|hand back|reference):(?=\s*(?:https?:|dibs-))", re.IGNORECASE
)


class _Compiled(BytecodeCache):
    """Outlives a reload, which then compiles only the templates that have changed."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        if code := self._code.get(bucket.key):
            bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _Compiled()


class Templates(Environment):
    def __init__(self, folder: Path | None, overrides: dict[str, str]) -> None:
        self.folder, self.overrides = folder, overrides
        built_in = built_in_templates()
        originals = PrefixLoader({"built-in": built_in})  # for an override to extend
        super().__init__(
            loader=ChoiceLoader([FunctionLoader(self._override), built_in, originals]),
            autoescape=select_autoescape(["html"]),
            undefined=StrictUndefined,
            auto_reload=False,
            cache_size=-1,
            bytecode_cache=_COMPILED,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self.filters.update(
            when=when, inert=inert, quoted_lines=quoted_lines, with_breaks=with_breaks
        )

    def make_globals(self, d: MutableMapping[str, Any] | None) -> MutableMapping[str, Any]:
        """Jinja's own ChainMap is copied at every render, at a fifth of the cost of a mail."""
        return super().make_globals(d) if d else self.globals

    def _override(self, name: str) -> tuple[str, str, None] | None:
        if self.folder is None or name not in self.overrides:
            return None
        return self.overrides[name], str(self.folder / name), None


def load_templates(overrides: Path | None) -> Templates:
    """Overrides are read and compiled now, so a broken one stops a start or reload, not a mail."""
    templates = Templates(overrides, _read_overrides(overrides) if overrides else {})
    for name in templates.overrides:
        if not name.startswith("static/"):
            try:
                templates.get_template(name)
            except TemplateSyntaxError as error:
                raise DibsError(explain_failure(name, error)) from error
    return templates


def built_in_templates() -> PackageLoader:
    return PackageLoader("templates", "")


def when(moment: datetime, zone: tzinfo, seconds: bool = False) -> str:
    """Such as `Mon 7 Dec, 09:12 CET`. It is rounded down, so a deadline never reads later."""
    return _when(int(moment.timestamp()), zone, seconds)


@lru_cache(maxsize=256)
def _when(timestamp: int, zone: tzinfo, seconds: bool) -> str:
    local = datetime.fromtimestamp(timestamp, zone)
    return local.strftime(f"%a {local.day} %b, %H:%M{':%S' if seconds else ''} %Z")


def inert(text: str) -> str:
    """Somebody's text, changed just enough that none of it passes for one of our own links."""
    return _OUR_LABELS.sub(r"\1 -", text) if ":" in text else text


def quoted_lines(text: str) -> str:
    """Somebody's text, set off from ours in a plain-text mail."""
    return "\n".join([f"| {line}" if line else "|" for line in inert(text).split("\n")])


def with_breaks(text: str) -> Markup:
    """Somebody's text as HTML, with its lines and indents. Outlook ignores `white-space`."""
    return Markup(str(escape(text)).replace("  ", "&nbsp; ").replace("\n", "<br>\n"))


def explain_failure(name: str, error: Exception) -> str:
    """Names the file and line at fault, which may lie in a template that `name` uses."""
    if isinstance(error, TemplateSyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.message}"
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{f.filename}, line {f.lineno}" for f in frames if f.filename.endswith(_SUFFIXES)]
    cause = f"there is no template {error}" if isinstance(error, TemplateNotFound) else error
    return f"{places[-1] if places else name}: {cause}"


def _read_overrides(folder: Path) -> dict[str, str]:
    if not folder.is_dir():
        raise DibsError(f"{folder} is not a folder. Check the `templates` setting.")
    built_in = {name for name in built_in_templates().list_templates() if name.endswith(_SUFFIXES)}
    sources = {}
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        if not path.is_file() or any(part.startswith(".") for part in parts):
            continue
        name = "/".join(parts)
        if name in built_in or (path.suffix in _SUFFIXES and _is_addition(name)):
            sources[name] = read_text(path)
        elif path.suffix.lower() in (*_SUFFIXES, ".htm", ".j2", ".jinja", ".jinja2"):
            raise DibsError(_misnamed(path, name, built_in))
    return sources


def _is_addition(name: str) -> bool:
    return name.startswith("static/") or name.rpartition("/")[2].startswith(_OWN_FILE_PREFIX)


def _misnamed(path: Path, name: str, built_in: Collection[str]) -> str:
    match = nearest(name.lower(), built_in)
    guess = f"Did you mean {match}? " if match else ""
    return (
        f"{path} replaces no built-in template, so it would never be used. {guess}"
        f"If your own templates include it, start its name with {_OWN_FILE_PREFIX!r}."
    )
