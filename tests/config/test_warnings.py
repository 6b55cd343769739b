import re
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.config.load import parse_config
from agent.config.warnings import warnings_for
from agent.core.commands import NewItem
from agent.core.simulation import simulate
from tests.support.configs import ROOT, TEAM

START = datetime(2025, 6, 30, 15, 15, tzinfo=UTC)
NIGHTLY = "0 0 * * *"
POLICY = {
    "after": "14d",
    "first_reminder": "7d",
    "frequency": "daily",
    "reminders": 5,
    "escalate_to": ["joan"],
}


def configure(step=None, deadline=None, schedule="continuous", **top):
    data = tomllib.loads(TEAM) | {"admins": ["joan"], "scanner": {"schedule": schedule}} | top
    data["users"] |= {"old": {"retired": True}, "bot": {"robot": True}}
    policy = {key: value for key, value in (deadline or {}).items() if value is not None}
    data["workflows"] = {"w": {"steps": [{"name": "s"} | (step or {})], "deadline": policy}}
    return parse_config(data, ROOT)


def play(config, start=START):
    workflow = config.workflows["w"]
    needs_its_own = workflow.deadline.escalate_to and not workflow.deadline.after
    expiry = start + timedelta(days=400) if needs_its_own else None
    new = NewItem(title="Work", workflow=workflow, expires_at=expiry)
    return simulate(new, config.directory, config.schedule, start).happenings


def events(config, start=START):
    return [event.name for event, _ in play(config, start)]


def suggestions(warning):
    options = [re.findall("`(.+?)`", option) for option in warning.split(", or ")]
    assert all(options)
    return [tomllib.loads("\n".join(option)) for option in options]


def assert_suggestions_escalate(warning, deadline, schedule, start=START):
    for changes in suggestions(warning):
        scanner = changes.pop("scanner", {"schedule": schedule})
        mended = configure(deadline=deadline | changes, **scanner)
        assert "escalated" in events(mended, start)
        assert warnings_for(mended) == []


@pytest.mark.parametrize(
    ("changes", "schedule", "reason"),
    [
        ({"first_reminder": "8d", "frequency": "weekly", "reminders": 2}, NIGHTLY, "6 days after"),
        ({"frequency": "once", "reminders": 1}, NIGHTLY, '"once"'),
        ({"frequency": "once", "reminders": 0}, "continuous", '"once"'),
        ({"reminders": 7}, "continuous", "falls on expiry"),
        ({"reminders": 7, "after": None}, "continuous", "falls on expiry"),
        ({}, "0 0 * * 1", "runs too rarely"),
        ({"frequency": "1h", "first_reminder": "12h"}, NIGHTLY, "runs too rarely"),
        ({"after": "2d"}, "continuous", "is longer than after"),
        ({"first_reminder": None}, NIGHTLY, "without a first_reminder"),
        ({"frequency": "once"}, "0 0 1 1 *", '"once"'),
    ],
)
def test_a_policy_that_can_never_escalate_is_warned_of_with_a_setting_that_works(
    changes, schedule, reason
):
    config = configure(deadline=POLICY | changes, schedule=schedule)
    [warning] = warnings_for(config)
    assert warning.startswith("workflows.w.deadline: This policy can never escalate")
    assert reason in warning
    assert "escalated" not in events(config)
    assert_suggestions_escalate(warning, POLICY | changes, schedule)


def test_a_policy_that_depends_on_the_time_of_day_says_so():
    config = configure(deadline=POLICY | {"first_reminder": "5d6h"}, schedule=NIGHTLY)
    [warning] = warnings_for(config)
    assert "escalates only some items" in warning
    assert "escalated" in events(config, START.replace(hour=3))
    assert "escalated" not in events(config, START)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"first_reminder": "8d", "frequency": "weekly", "reminders": 1},
        {"frequency": "once", "escalate_to": None},
    ],
)
def test_a_policy_that_does_what_it_says_gets_no_warning(changes):
    assert warnings_for(configure(deadline=POLICY | changes, schedule=NIGHTLY)) == []


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.fixed_dictionaries(
        {
            "after": st.sampled_from(["3d", "14d", None]),
            "first_reminder": st.sampled_from(["90m", "36h", "8d", None]),
            "frequency": st.sampled_from(["once", "5h", "daily", "weekly"]),
            "reminders": st.integers(0, 6),
        }
    ),
    st.sampled_from(["continuous", "0 * * * *", NIGHTLY, "30 8 * * 1-5", "0 0 1 * *"]),
    st.integers(0, 40 * 24 * 60),
)
def test_warnings_and_their_suggestions_agree_with_the_simulation(changes, schedule, minutes):
    start = START + timedelta(minutes=minutes)
    config = configure(deadline=POLICY | changes, schedule=schedule)
    match warnings_for(config):
        case []:
            assert "escalated" in events(config, start)
        case [warning]:
            assert "only some" in warning or "escalated" not in events(config, start)
            assert_suggestions_escalate(warning, POLICY | changes, schedule, start)
        case several:
            pytest.fail(str(several))


@pytest.mark.parametrize(
    ("step", "reason", "event"),
    [
        ({"notify": "empty"}, "nobody is in empty", "offered"),
        ({"notify": ["old", "bot"]}, "old is retired; bot is a robot", "offered"),
        ({"notify": "mary", "authorized": "john"}, "mary is not authorized", "offered"),
        ({"notify": "mary", "authorized": []}, "mary is not authorized", "offered"),
        ({"notify": "mary", "fallback": "old"}, "old is retired", "assigned"),
        ({"allocate": {"primary": "empty", "secondary": "old"}}, "old is retired", "assigned"),
    ],
)
def test_a_step_that_can_reach_nobody_is_warned_of_with_a_setting_that_works(step, reason, event):
    config = configure(step, groups={"empty": []})
    [warning] = warnings_for(config)
    assert f"can reach nobody ({reason}" in warning
    assert event not in events(config)
    [changes] = suggestions(warning)
    assert event in events(configure(step | changes, groups={"empty": []}))


@pytest.mark.parametrize(
    "step",
    [
        {},
        {"notify": "@field:reviewer"},
        {"notify": "mary", "authorized": "@manager"},
        {"notify": ["old", "mary"]},
        {"allocate": {"primary": "bot"}, "queue": "open"},
    ],
)
def test_a_step_that_may_reach_someone_gets_no_warning(step):
    assert warnings_for(configure(step)) == []


def test_queues_that_nobody_serves_or_that_are_misspelt_are_warned_of():
    [empty] = warnings_for(configure({"queue": "fixes"}, queues={"fixes": "old"}))
    [misspelt] = warnings_for(configure({"queue": "fixs"}, queues={"fixes": "mary"}))
    assert suggestions(empty) == [{"queues": {"fixes": ["mary"]}}]
    assert suggestions(misspelt) == [{"queue": "fixes"}]


def test_escalating_to_nobody_is_warned_of():
    deadline = POLICY | {"escalate_to": "old"}
    [warning] = warnings_for(configure(deadline=deadline))
    assert_suggestions_escalate(warning, deadline, "continuous")


def test_an_exception_that_nobody_would_hear_of_is_warned_of():
    [warning] = warnings_for(configure({"notify": "john"}, admins=[]))
    [changes] = suggestions(warning)
    event, told = play(configure({"notify": "john"} | changes, admins=[]))[-1]
    assert (event.name, told) == ("exception", ("mary",))


def test_a_day_under_a_calendar_is_warned_of_with_the_hours_of_a_working_day():
    step = {"notify": "mary", "calendar": "c", "interval": "1d"}
    calendars = {"c": {"hours": {"mon-fri": "09:00-17:00"}}}
    [warning] = warnings_for(configure(step, calendars=calendars))
    assert "counts 24 working hours" in warning
    [changes] = suggestions(warning)
    last, _ = play(configure(step | changes, calendars=calendars))[-1]
    assert last.at == START + timedelta(days=1)
