"""Small configurations, written as TOML, and the commands that need nothing else."""

import io
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from agent.cli.main import main
from agent.config.load import load_config, parse_config
from agent.errors import DibsError

ROOT = Path(__file__).parents[2]

TEAM = """
[smtp]
host = "127.0.0.1"
sender = "dibs@example.org"

[users]
mary = { name = "Mary Major", email = "mary@example.org", manager = "joan" }
john = { name = "John Minor", email = "john@example.org", aliases = ["jm@example.org"] }
joan = { name = "Joan Miles", email = "joan@example.org" }
"""


def config_with(text="", base=ROOT):
    """`text` comes first, so its line numbers are the file's."""
    return parse_config(tomllib.loads(text + TEAM), base)


def write_config(directory, text=""):
    path = directory / "dibs.toml"
    path.write_text(text + TEAM, encoding="utf-8")
    return path


def errors_in(directory, text=""):
    with pytest.raises(DibsError) as refusal:
        load_config(write_config(directory, text))
    return str(refusal.value).replace(f"{directory}/", "")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def run_dibs(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        main(arguments)
    return Outcome(end.value.code, out.getvalue(), err.getvalue())
