"""`dibs backup` and `dibs copy-database`: commands that work on the database itself."""

import json
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.common import ConfigOption, JsonOption
from agent.config.locate import find_config
from agent.errors import DibsError

if TYPE_CHECKING:
    from agent.config.model import Config


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The SQLite file to write.")],
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a consistent backup of the database, also while Dibs is running."""
    from storage.backup import back_up

    count = _run(back_up(_load(config).database, file))
    if as_json:
        typer.echo(json.dumps({"file": str(file), "items": count, "bytes": file.stat().st_size}))
    else:
        typer.echo(f"Backed up {_items(count)} to {typer.format_filename(file)}.")


def copy_database(
    url: Annotated[
        str | None,
        typer.Argument(metavar="URL", help="postgresql://…, if not the configured database."),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="A backup to copy, instead of Dibs's file."),
    ] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Copy everything from SQLite into an empty PostgreSQL database. Stop Dibs first."""
    from storage.copying import copy_to_postgres
    from storage.opening import sqlite_path

    loaded = _load(config)
    target = url or loaded.database
    if not target.startswith(("postgresql://", "postgres://")):
        raise DibsError(
            'There is no PostgreSQL database to copy into. Set database = "postgresql://USER@HOST'
            '/NAME" in the configuration, or give such a URL to this command.'
        )
    source = source or sqlite_path(loaded.database) or loaded.state_dir / "dibs.sqlite3"
    count = _run(copy_to_postgres(source, target))
    if as_json:
        typer.echo(json.dumps({"from": str(source), "items": count}))
    else:
        first = "" if target == loaded.database else "Set `database` to that URL. "
        typer.echo(f"Copied {_items(count)} from {typer.format_filename(source)} to PostgreSQL.")
        typer.echo(f"{first}Start Dibs, and it carries on where it was.")


def _load(path: Path | None) -> "Config":
    from agent.config.load import load_config

    return load_config(find_config(path))


def _run(work: Coroutine[Any, Any, int]) -> int:
    import asyncio

    from storage.errors import CannotOpen

    try:
        return asyncio.run(work)
    except CannotOpen as error:
        raise DibsError(str(error)) from error


def _items(count: int) -> str:
    return "1 item" if count == 1 else f"{count:,} items"
