"""The manual lists what the core has, and its examples load."""

import re
import tomllib
from pathlib import Path

import pytest

from agent.config.load import parse_config
from agent.core.events import EventName
from agent.core.item import ExceptionKind
from agent.core.validity import CHECKS

DOCS = Path(__file__).parents[2] / "docs"
TEAM = """
admins = ["joan"]
smtp = { host = "127.0.0.1", sender = "dibs@example.org" }
users = { mary = "mary@example.org", john = "john@example.org", joan = "joan@example.org" }
groups = { engineering = ["john", "mary"] }
"""


def first_column(page, heading):
    tables = re.findall(rf"^\| {heading} \|.*?\n\n", (DOCS / page).read_text() + "\n", re.M | re.S)
    return re.findall(r"^\| `(\w+)` \|", "".join(tables), re.M)


def test_every_event_is_listed_once():
    assert sorted(first_column("events.md", "Event")) == sorted(EventName)


def test_every_exception_is_listed():
    assert first_column("offers.md", "Exception") == list(ExceptionKind)


def test_the_checks_are_listed_in_their_order():
    assert first_column("allocation.md", "Check") == [check.__name__ for check, _ in CHECKS]


@pytest.mark.parametrize("page", ["offers.md", "allocation.md"])
def test_the_examples_load(page, tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.S)
    assert examples
    for example in map(tomllib.loads, examples):
        team = tomllib.loads(TEAM)
        parse_config(team | {key: team.get(key, {}) | example[key] for key in example}, tmp_path)
