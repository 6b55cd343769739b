"""The options that commands share, so that each is spelled and explained one way."""

from pathlib import Path
from typing import Annotated, Any

import typer

ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The configuration file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="DIBS_URL",
        help="A Dibs that runs elsewhere. Put its token in $DIBS_TOKEN.",
    ),
]
UserOption = Annotated[
    str | None, typer.Option("--user", "--as", metavar="USER", help="Act as this user.")
]
ReasonOption = Annotated[
    str | None, typer.Option("--reason", metavar="TEXT", help="Why, for the item's history.")
]
FieldOption = Annotated[
    list[str] | None,
    typer.Option("--field", metavar="NAME=VALUE", help="Set a field. May be repeated."),
]
ItemArgument = Annotated[
    str, typer.Argument(metavar="ITEM", help="The item's number, or its key.", show_default=False)
]


def text_option(metavar: str, purpose: str) -> Any:
    """An option that is named after its parameter."""
    return typer.Option(metavar=metavar, help=purpose, show_default=False)


def flag(name: str, purpose: str) -> Any:
    return typer.Option(name, help=purpose, show_default=False)
