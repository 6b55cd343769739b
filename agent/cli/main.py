"""The `dibs` command. Each module imports what is slow only when its command runs."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from agent.cli import (
    actions,
    away,
    browse,
    data,
    demo,
    doctor,
    importing,
    inspect_mail,
    new,
    run,
    setup,
    simulate,
    status,
    update,
)
from agent.cli.common import ConfigOption
from agent.cli.terminal import harmless
from agent.errors import DibsError

COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Set up and run": {
        "demo": demo.demo,
        "init": setup.init,
        "check": setup.check,
        "doctor": doctor.doctor,
        "simulate": simulate.simulate,
        "run": run.run,
    },
    "Create and look": {
        "new": new.new,
        "import": importing.import_file,
        "list": browse.list_items,
        "show": browse.show,
        "why": browse.why,
    },
    "Act": {
        "claim": actions.claim,
        "assign": actions.assign,
        "release": actions.release,
        "done": actions.done,
        "move": actions.move,
        "update": update.update,
        "cancel": actions.cancel,
        "restart": actions.restart,
        "pull": actions.pull,
        "away": away.away,
    },
    "Look after Dibs": {
        "status": status.status,
        "inspect-mail": inspect_mail.inspect_mail,
        "backup": data.backup,
        "copy-database": data.copy_database,
    },
}


class _Dibs(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
                )


class _Command(TyperCommand):
    """Even a command that needs no configuration takes `--config`, so that an alias can add it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if all("--config" not in parameter.opts for parameter in self.params):
            args = [argument for argument in args if not argument.startswith("--config=")]
            if "--config" in args:
                position = args.index("--config")
                del args[position : position + 2]
        return super().parse_args(ctx, args)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"dibs {version('dibs')}")
        raise typer.Exit


def _root(
    context: typer.Context,
    config: ConfigOption = None,
    _version: Annotated[
        bool,
        typer.Option(
            "--version", is_eager=True, callback=_print_version, help="Print the version."
        ),
    ] = False,
) -> None:
    """Dibs finds a responsible person for a piece of work, by email."""
    if config and context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"config": config}}


app = typer.Typer(
    cls=_Dibs,
    callback=_root,
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _commands in COMMANDS.values():
    for _name, _function in _commands.items():
        app.command(_name, cls=_Command)(_function)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, prog_name="dibs")
    except DibsError as error:
        typer.echo(harmless(str(error)), err=True)
        sys.exit(1)
