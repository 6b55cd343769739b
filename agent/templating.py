"""The built-in templates, with an operator's own laid over them file by file."""

import re
from datetime import datetime, tzinfo
from pathlib import Path

from jinja2 import (
    ChoiceLoader,
    Environment,
    FunctionLoader,
    PackageLoader,
    StrictUndefined,
    TemplateSyntaxError,
    select_autoescape,
)
from markupsafe import Markup, escape

from agent.errors import DibsError
from agent.files.text import read_text

_OUR_LABELS = re.compile(
    r"(accept|decline|done|hand back|reference):(?=\s*(?:https?:|dibs-))", re.IGNORECASE
)


def load_templates(overrides: Path | None) -> Environment:
    """Overrides are read and compiled now, so a broken one stops a start or reload, not a mail."""
    sources = _read_overrides(overrides) if overrides else {}
    environment = Environment(
        loader=ChoiceLoader([FunctionLoader(sources.get), built_in_templates()]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        when=when, inert=inert, quoted_lines=quoted_lines, with_breaks=with_breaks
    )
    for name in sources:
        if not name.startswith("static/"):
            try:
                environment.get_template(name)
            except TemplateSyntaxError as error:
                raise DibsError(
                    f"{overrides}/{name}, line {error.lineno}: {error.message}"
                ) from error
    return environment


def built_in_templates() -> PackageLoader:
    return PackageLoader("templates", "")


def when(moment: datetime, zone: tzinfo, seconds: bool = False) -> str:
    """Such as `Mon 7 Dec, 09:12 CET`. It is rounded down, so a deadline never reads later."""
    local = moment.astimezone(zone)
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


def _read_overrides(folder: Path) -> dict[str, str]:
    if not folder.is_dir():
        raise DibsError(f"{folder} is not a folder. Check the `templates` setting.")
    return {
        path.relative_to(folder).as_posix(): read_text(path)
        for path in folder.rglob("*")
        if path.suffix in (".txt", ".html", ".css") and not path.name.startswith(".")
        if path.is_file()
    }


def explain_failure(name: str, error: Exception) -> str:
    return f"The template {name} failed: {error}"
