"""`dibs init` and `dibs check`: writing a configuration and proving it."""

import json
import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.common import ConfigOption, JsonOption
from agent.cli.terminal import counted
from agent.config.locate import LOCAL_CONFIG, find_config
from agent.errors import DibsError

if TYPE_CHECKING:
    from agent.config.model import Config


def init(
    config: ConfigOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a short configuration to start from."""
    path = config or Path(os.environ.get("DIBS_CONFIG") or LOCAL_CONFIG)
    starter = files("agent.config").joinpath("starter.toml").read_text(encoding="utf-8")
    text = starter.replace('timezone = "UTC"', f'timezone = "{_local_zone()}"')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "w" if force else "x", encoding="utf-8", opener=_privately) as file:
            file.write(text)
    except OSError as error:
        if isinstance(error, FileExistsError) and path.is_file():
            raise DibsError(
                f"{path} exists already. Edit it, or replace it with --force."
            ) from None
        raise DibsError(
            f"Cannot write {path}: {error.strerror}. Name another file with --config."
        ) from None
    option = f" --config {shlex.quote(str(config))}" if config else ""
    typer.echo(f"Wrote {path}. Put in your mail server and your people, then:\n")
    for command, purpose in (
        ("check", "find mistakes in the file"),
        ("doctor", "try the mail server"),
        ("run", "start Dibs"),
    ):
        typer.echo(f"  {f'dibs {command}{option}':{len(option) + 14}}# {purpose}")


def check(
    config: ConfigOption = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Check the configuration, and warn of settings that can never take effect."""
    from agent.config.load import load_config
    from agent.config.warnings import warnings_for
    from agent.mail.composing.checking import checked_templates
    from agent.mail.reading import load_vocabulary

    try:
        path = find_config(config)
        loaded = load_config(path)
        checked_templates(loaded.templates_dir)
        if loaded.imap and loaded.imap.vocabularies:
            load_vocabulary(loaded.imap.vocabularies)
    except DibsError as error:
        if as_json:
            errors = getattr(error, "faults", [str(error)])
            typer.echo(json.dumps({"valid": False, "errors": errors, "warnings": []}))
        raise
    warnings = warnings_for(loaded)
    if as_json:
        typer.echo(json.dumps({"valid": True, "errors": [], "warnings": warnings}))
    else:
        for warning in warnings:
            typer.echo(f"{typer.style('Warning:', fg='yellow', bold=True)} {warning}\n")
        caveat = f", with {counted(len(warnings), 'warning')}" if warnings else ""
        typer.echo(f"{path} is valid{caveat}: {_contents(loaded)}.")
    if strict and warnings:
        raise typer.Exit(1)


def _privately(path: str, flags: int) -> int:
    """The file is likely to get a password."""
    return os.open(path, flags, 0o600)


def _local_zone() -> str:
    from zoneinfo import available_timezones

    linked = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
    name = os.environ.get("TZ", "").removeprefix(":") or linked
    return name if name in available_timezones() else "UTC"


def _contents(config: "Config") -> str:
    counts = {
        "user": len(config.directory.users),
        "group": len(config.directory.groups),
        "workflow": len(config.workflows),
    }
    return ", ".join(counted(number, noun) for noun, number in counts.items())
