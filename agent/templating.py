"""The built-in templates, with an operator's own laid over them file by file."""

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

from agent.errors import DibsError
from agent.files.text import read_text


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
    environment.filters["when"] = when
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


def when(moment: datetime, zone: tzinfo) -> str:
    """Such as `Mon 7 Dec, 09:12 CET`. Seconds are dropped, so a deadline never reads later."""
    local = moment.astimezone(zone)
    return f"{local:%a} {local.day} {local:%b, %H:%M %Z}"


def _read_overrides(folder: Path) -> dict[str, str]:
    if not folder.is_dir():
        raise DibsError(f"{folder} is not a folder. Check the `templates` setting.")
    return {
        path.relative_to(folder).as_posix(): read_text(path)
        for path in folder.rglob("*")
        if path.suffix in (".txt", ".html", ".css") and not path.name.startswith(".")
        if path.is_file()
    }
