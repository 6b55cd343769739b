import re
from importlib.metadata import version
from pathlib import Path

import typer
from typer.testing import CliRunner

from agent.cli.main import app

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"
COMMANDS = typer.main.get_command(app).commands
SHARED = {"--config", "--url", "--json", "--as"}


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text)) - SHARED


def test_the_manual_has_every_command_with_exactly_its_flags():
    sections = re.findall(r"^### `dibs ([a-z-]+)(.*?)(?=^##|\Z)", MANUAL.read_text(), re.M | re.S)
    assert {name: flags_in(text) for name, text in sections} == {
        name: flags_in(" ".join(o for p in command.params for o in (*p.opts, *p.secondary_opts)))
        for name, command in COMMANDS.items()
    }


def test_every_command_that_prints_data_takes_json():
    without = {n for n, c in COMMANDS.items() if all("--json" not in p.opts for p in c.params)}
    assert without == {"demo", "init", "run"}


def test_help_lists_every_command():
    listed = re.findall(r"^  ([a-z][a-z-]+)  ", CliRunner().invoke(app, ["-h"]).output, re.M)
    assert listed == list(COMMANDS)


def test_version_needs_no_configuration():
    assert CliRunner().invoke(app, ["--version"]).output == f"dibs {version('dibs')}\n"


def test_the_shell_completes_commands_and_flags():
    def complete(words):
        env = {"_DIBS_COMPLETE": "complete_bash", "COMP_WORDS": words}
        env["COMP_CWORD"] = str(words.count(" "))
        return CliRunner().invoke(app, env=env, prog_name="dibs").output.split()

    assert complete("dibs cl") == ["claim"]
    assert complete("dibs new --wo") == ["--workflow"]
