"""Small configurations, written as TOML."""

import tomllib
from pathlib import Path

import pytest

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
