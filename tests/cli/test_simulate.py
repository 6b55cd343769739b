import json
import re
import shlex

import pytest

from agent.core import simulation
from tests.support.configs import ROOT, run_dibs, write_config

MANUAL = (ROOT / "docs/deadlines.md").read_text()
SETUP, CALENDAR = re.findall(r"(?s)```toml\n(.*?)```", MANUAL)
POLICY_RUN, CHECK_RUN, CALENDAR_RUN = re.findall(r"(?s)```console\n\$ dibs (.*?)\n(.*?)```", MANUAL)
EXAMPLES = [row.split(" | ") for row in re.findall(r"(?m)^\| ([A-F] \| .*) \|$", MANUAL)]
SCANNERS = {"nightly": "0 0 * * *", "hourly": "0 * * * *", "continuous": "continuous"}
START = "2025-06-30T15:15"


@pytest.fixture(autouse=True)
def _in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DIBS_CONFIG", raising=False)


def setup_with(**settings):
    text = SETUP
    for key, value in settings.items():
        text, found = re.subn(rf"(?m)^{key} = .*", f"{key} = {json.dumps(value)}", text)
        assert found == 1
    return text


def timeline(tmp_path, text, *options, start=START):
    write_config(tmp_path, text)
    result = run_dibs("simulate", "Review", "--start", start, "--json", *options)
    assert result.code == 0, result.err
    return json.loads(result.out)


def times(entries, event):
    return [entry["at"] for entry in entries if entry["event"] == event]


def in_july(cell):
    days, _, clock = cell.partition(" at ")
    return [f"2025-07-{int(day):02}T{clock}:00+02:00" for day in days.split(", ") if clock]


@pytest.mark.parametrize("letter", "ABCDEF")
def test_the_manuals_examples_come_out_to_the_minute(tmp_path, letter):
    [[_, first, frequency, reminders, scanner, *expected]] = [e for e in EXAMPLES if e[0] == letter]
    text = setup_with(
        first_reminder=first,
        frequency=frequency,
        reminders=int(reminders),
        schedule=SCANNERS[scanner],
    )
    entries = timeline(tmp_path, text)
    found = [times(entries, event) for event in ("reminded", "escalated", "expired")]
    assert found == [in_july(cell) for cell in expected]
    assert ("can never escalate" in run_dibs("check").out) == (expected[1] == "never")


@pytest.mark.parametrize(
    ("text", "run"),
    [
        (SETUP, POLICY_RUN),
        (setup_with(first_reminder="8d", frequency="weekly", reminders=2), CHECK_RUN),
        (SETUP + CALENDAR, CALENDAR_RUN),
    ],
    ids=["policy", "warning", "calendar"],
)
def test_the_manuals_output_is_what_the_commands_print(tmp_path, text, run):
    write_config(tmp_path, text)
    command, printed = run
    assert run_dibs(*shlex.split(command)).out == printed


@pytest.mark.parametrize(
    ("start", "offsets"),
    [
        ("2025-03-21T15:15", ["+01"] * 2 + ["+02"] * 5),
        ("2025-10-17T15:15", ["+02"] * 2 + ["+01"] * 5),
    ],
)
def test_triggers_keep_their_wall_clock_time_when_the_clocks_change(tmp_path, start, offsets):
    entries = timeline(tmp_path, setup_with(schedule="continuous"), start=start)
    found = times(entries, "reminded") + times(entries, "escalated") + times(entries, "expired")
    assert [at[11:] for at in found] == [f"15:15:00{offset}:00" for offset in offsets]


def test_answers_count_from_the_persons_own_offer_or_hold(tmp_path):
    answers = ("Mary=decline@5m", "jm@example.org=accept@10m", "john=done@1h")
    entries = timeline(tmp_path, SETUP, *(f"--answer={answer}" for answer in answers))
    assert entries[0] == {"at": "2025-06-30T15:15:00+02:00", "event": "created", "user": None}
    assert [(e["at"][11:16], e["event"], e["user"]) for e in entries[1:]] == [
        ("15:15", "offered", "mary"),
        ("15:20", "declined", "mary"),
        ("15:20", "offered", "john"),
        ("15:30", "accepted", "john"),
        ("16:30", "completed", "john"),
        ("16:30", "resolved", "john"),
    ]


def test_an_answer_at_the_very_end_of_the_interval_is_tardy(tmp_path):
    entries = timeline(tmp_path, SETUP, "--answer", "mary=accept@1h")
    assert times(entries, "tardy") == ["2025-06-30T16:15:00+02:00"]
    assert times(entries, "accepted") == []


def test_the_items_creator_fields_and_expiry_can_be_given(tmp_path):
    text = setup_with(notify=["@field:helper", "@manager"])
    options = ("--creator", "mary", "--field", "helper=john", "--expires", "2 July 2025 09:00")
    entries = timeline(tmp_path, text, *options)
    assert [e["user"] for e in entries if e["event"] == "offered"] == ["john", "joan"]
    assert times(entries, "expired") == ["2025-07-03T00:00:00+02:00"]


def test_an_unused_answer_and_a_timeline_cut_short_are_pointed_out(tmp_path, monkeypatch):
    write_config(tmp_path, SETUP)
    monkeypatch.setattr(simulation, "MOST_EVENTS", 4)
    warnings = run_dibs("simulate", "review", "--answer", "joan=accept").err
    assert "joan never had the chance" in warnings
    assert "stops after 4 events" in warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reveiw", "Did you mean 'review'?"),
        ("review --start 03/04/2026", "is ambiguous"),
        ("review --answer mary", "Write it like --answer mary=accept@10m"),
        ("review --answer marry=accept@1m", "Did you mean 'mary'?"),
        ("review --answer mary=acept@1m", "Did you mean 'accept'?"),
        ("review --answer mary=accept@soon", "is not a duration"),
        ("review --field helper", "Write it like --field"),
        ("review --kind bug", "Choose from: ticket, case, action."),
    ],
)
def test_a_bad_argument_gets_its_cause_and_fix(tmp_path, arguments, message):
    write_config(tmp_path, SETUP)
    result = run_dibs("simulate", *arguments.split())
    assert (result.code, result.out) == (1, "")
    assert message in result.err
