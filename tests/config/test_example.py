import copy
import re
import tomllib
from datetime import date, time
from typing import get_args

import pytest
from pydantic import BaseModel

from agent.config.calendars import CalendarTable
from agent.config.load import TopTable, load_config, parse_config
from agent.config.service import WebhookTable
from agent.config.users import UserTable
from agent.config.warnings import warnings_for
from agent.config.workflows import StepTable, WorkflowTable
from agent.core.workflow import Step
from agent.errors import DibsError
from agent.files import items, people
from tests.support.configs import ROOT

EXAMPLE = ROOT / "config.example.toml"
MANUAL = (ROOT / "docs/configuration.md").read_text()
TABLES = (TopTable, UserTable, CalendarTable, WorkflowTable, WebhookTable)
JUNK = ["", "\0", -1, 1.5, True, date(2026, 1, 1), time(9), [], [[1]], {}, {"x": {"y": 1}}]


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return {key for n, f in fields for key in (f.alias or n, *keys_of(f.annotation))}
    return {key for inner in get_args(annotation) for key in keys_of(inner)}


def paths_in(value, path=()):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from paths_in(inner, (*path, key))


@pytest.fixture
def everything(tmp_path, monkeypatch):
    """The example with its optional keys switched on, and what they refer to."""
    (tmp_path / "templates").mkdir()
    (tmp_path / "people.csv").write_text("email\ntom@example.org\n")
    for name in ("signing-key", "builder-token", "mail-password", "company-ca.pem"):
        (tmp_path / name).write_text(name * 2)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("DIBS_API_TOKEN", "a-token-of-enough-length")
    monkeypatch.setenv("TRACKER_SECRET", "whsec_" + "QUJD" * 8)
    return tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", EXAMPLE.read_text()))


def test_the_example_loads_without_warnings():
    config = load_config(EXAMPLE)
    assert [step.name for step in config.workflows["review"].steps] == ["triage", "fix"]
    assert warnings_for(config) == []


def test_the_example_loads_with_every_optional_key_switched_on(everything, tmp_path):
    config = parse_config(everything, tmp_path)
    assert config.workflows["review"].steps[0].calendar.region == "BY"
    assert config.tokens["builder"].get_secret_value() == "builder-token" * 2
    assert "tom" in config.directory
    assert warnings_for(config) == []


def test_a_wrong_type_anywhere_is_an_error_and_never_a_crash(everything, tmp_path):
    refused = set()
    for number, (*parents, key) in enumerate(paths_in(everything)):
        for junk in (*JUNK[number % 4 :: 4], [[1]]):
            table = data = copy.deepcopy(everything)
            for parent in parents:
                table = table[parent]
            table[key] = junk
            try:
                parse_config(data, tmp_path)
            except DibsError:
                refused.add((*parents, key))
    assert refused == set(paths_in(everything))


def test_every_setting_of_a_step_has_a_key():
    assert set(StepTable.model_fields) == set(Step.__struct_fields__)


def test_the_manual_names_every_key_and_column():
    keys = set().union(*map(keys_of, TABLES), people.COLUMNS, items.COLUMNS)
    named = {
        word for code in re.findall("`([^`\n]+)`", MANUAL) for word in re.findall(r"\w+", code)
    }
    assert keys - named == set()
