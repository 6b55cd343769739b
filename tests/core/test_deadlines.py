"""Reminders, escalation and expiry. Unless it says otherwise, an item runs 30 June to 14 July."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.core import commands as do
from agent.core.calendars import Calendar, Shift
from agent.core.events import DIBS
from agent.core.item import Kind, Status
from agent.core.schedule import Schedule
from agent.core.timers import next_action
from agent.core.workflow import DeadlinePolicy
from tests.support.rules import START, Office, span, step

NIGHTLY, HOURLY, CONTINUOUS = "0 0 * * *", "0 * * * *", None
ACTIONS = ("reminded", "escalated", "expired")


def policy(first="7d", every="1d", reminders=2, to="dan", **settings):
    return DeadlinePolicy(
        after=span("14d"),
        first_reminder=span(first),
        frequency=every and span(every),
        reminders=reminders,
        escalate_to=tuple(to.split()),
        **settings,
    )


def held(office, deadline, work=None, **details):
    office.create(work or step(), deadline=deadline, **details)
    office.apply(do.Claim("ann"))
    office.take_mail()


def story(office):
    return [f"{e.at.day} {e.name} {e.user}" for e in office.events if e.name in ACTIONS]


@pytest.mark.parametrize(
    ("deadline", "cron", "time", "days"),
    [
        (policy("7d", "1d", 5), NIGHTLY, "00:00", ([8, 9, 10, 11, 12], [13], [15])),
        (policy("7d", "1d", 5), HOURLY, "16:00", ([7, 8, 9, 10, 11], [12], [14])),
        (policy("8d", "1w", 2), NIGHTLY, "00:00", ([7, 14], [], [15])),
        (policy("8d", "1w", 1), NIGHTLY, "00:00", ([7], [14], [15])),
        (policy("8d", None, 1), NIGHTLY, "00:00", ([7], [], [15])),
        (policy("7d", "1d", 5), CONTINUOUS, "15:15", ([7, 8, 9, 10, 11], [12], [14])),
        (policy("8d", None, 0), CONTINUOUS, "15:15", ([6], [], [14])),
        (policy("8d", None, 9), CONTINUOUS, "15:15", ([6], [], [14])),
        (policy("7d", "1d", 0), CONTINUOUS, "15:15", ([], [7], [14])),
        (policy("2d", "1d", 2), CONTINUOUS, "15:15", ([12, 13], [], [14])),
        (policy("1h", "1d", 1), NIGHTLY, "00:00", ([], [], [15])),
        (DeadlinePolicy(after=span("14d")), CONTINUOUS, "15:15", ([], [], [14])),
    ],
)
def test_when_things_happen_and_that_they_are_foretold(office, deadline, cron, time, days):
    held(office, deadline)
    while action := next_action(office.item, Schedule(UTC, cron), office.now):
        office.world.now = action.at
        assert office.apply(do.Scan(), DIBS).events[0].name == action.event
    assert [[f"{e.at:%b %d %H:%M}" for e in office.named(name)] for name in ACTIONS] == [
        [f"Jul {day:02} {time}" for day in some] for some in days
    ]


def test_a_scan_before_the_trigger_does_nothing(office):
    held(office, policy())
    office.skip("6d23h59m59s")
    assert office.apply(do.Scan(), DIBS).events == []


def test_who_is_told_of_reminders_escalation_and_expiry(office):
    held(office, policy(), step(exceptions="eve"))
    office.wait("30d")
    assert office.take_mail() == [
        *("reminder:ann", "reminder:ann", "responsible:dan", "relieved:ann"),
        *("expired:dan", "expired:eve"),
    ]
    assert (office.item.status, office.item.resolution) == ("closed", "expired")
    assert office.slots == (None, None, None)


def test_expiry_tells_the_holders_manager_and_not_the_creators(office):
    office.set_user("ann", manager="bob")
    office.set_user("cat", manager="eve")
    held(office, policy(every=None), step(exceptions="@manager"), creator="cat")
    office.wait("30d")
    assert office.mailed("expired") == ["ann", "bob"]


def test_with_nobody_responsible_the_exception_list_is_reminded_and_offers_are_withdrawn(office):
    office.create(step("ann", interval="30d", exceptions="eve"), deadline=policy(every=None))
    office.wait("30d")
    assert office.take_mail() == ["offer:ann", "reminder:eve", "expired:eve", "withdrawn:ann"]


def test_escalation_ends_a_round(office):
    office.create(step("ann bob", interval="30d"), deadline=policy(reminders=0))
    office.wait("8d")
    assert office.take_mail() == ["offer:ann", "responsible:dan", "withdrawn:ann"]


@pytest.mark.parametrize("command", [do.Done(), do.Cancel()], ids=repr)
def test_a_finished_item_is_left_alone(office, command):
    held(office, policy())
    office.apply(command)
    for _ in range(3):
        office.skip("7d")
        assert office.apply(do.Scan(), DIBS).events == []


def test_escalation_passes_over_the_holder_and_the_invalid(office):
    office.set_user("bob", retired=True)
    held(office, policy(to="team dan"))
    office.wait("13d")
    assert office.who("escalated") == ["cat"]


@pytest.mark.parametrize(
    ("kind", "status"), [(Kind.CASE, Status.IN_PROGRESS), (Kind.TICKET, Status.WAITING)]
)
def test_escalation_fills_the_owner_where_the_table_says_so(office, kind, status):
    held(office, policy(), kind=kind)
    office.update(status=status)
    office.wait("13d")
    assert (office.slots, office.item.status) == ((None, "dan", None), status)


def test_nobody_to_escalate_to_is_one_exception_and_the_item_still_expires(office):
    held(office, policy(to="ann"))
    office.wait("13d")
    assert (office.item.exception.kind, office.item.assignee) == ("nobody_to_escalate_to", "ann")
    office.wait("1d")
    assert (office.mailed("exception"), office.item.resolution) == (["admin"], "expired")


def test_repeat_reminds_each_new_holder_and_never_goes_back(office):
    for name, manager in {"ann": "bob", "bob": "cat", "cat": "ann"}.items():
        office.set_user(name, manager=manager)
    held(office, policy(reminders=1, to="@manager bob eve", repeat=True))
    office.wait("30d")
    assert story(office) == [
        *("7 reminded ann", "8 escalated bob", "9 reminded bob", "10 escalated cat"),
        *("11 reminded cat", "12 escalated eve", "13 reminded eve", "14 expired eve"),
    ]


def test_repeat_never_goes_back_to_someone_who_handed_it_back(office):
    held(office, policy(reminders=0, to="bob ann cat", repeat=True))
    office.apply(do.Release())
    office.wait("13d")
    assert office.who("escalated") == ["bob", "cat"]


def test_downtime_gives_one_reminder_and_skipped_ones_are_not_counted(office):
    held(office, policy())
    office.skip("10d2h")
    office.wait("9d")
    assert story(office) == [
        *("10 reminded ann", "11 reminded ann", "12 escalated dan", "14 expired dan")
    ]
    assert office.named("reminded")[1].at.time() == START.time()


@pytest.mark.parametrize("reminders", [0, 2])
def test_at_expiry_nothing_else_happens(office, reminders):
    held(office, policy(reminders=reminders))
    office.skip("14d")
    office.wait("9d")
    assert story(office) == ["14 expired ann"]


def test_an_items_own_near_expiry_gives_one_reminder_at_once(office):
    held(office, policy(), expires_at=START + timedelta(hours=30))
    office.wait("9d")
    assert [(e.name, e.at - START) for e in office.events if e.name in ACTIONS] == [
        ("reminded", timedelta(0)),
        ("reminded", timedelta(hours=6)),
        ("expired", timedelta(hours=30)),
    ]


def test_a_new_expiry_starts_a_new_series(office):
    held(office, policy())
    office.wait("8d")
    office.update(expires_at=START + timedelta(days=24))
    office.wait("30d")
    assert story(office)[2:] == [
        *("17 reminded ann", "18 reminded ann", "19 escalated dan", "24 expired dan")
    ]


def test_removing_the_expiry_ends_the_series(office):
    held(office, policy())
    office.update(expires_at=None)
    office.wait("99d")
    assert story(office) == []


@pytest.mark.parametrize(("month", "day"), [(3, 21), (10, 17)])
def test_days_keep_their_wall_clock_time_and_calendars_are_ignored(month, day):
    zone = ZoneInfo("Europe/Berlin")
    office = Office(zone=zone, now=datetime(2025, month, day, 9, tzinfo=zone).astimezone(UTC))
    mondays = Calendar(name="mondays", timezone="UTC", shifts=(Shift(0, 60, 120),))
    held(office, policy(reminders=5), step(calendar=mondays))
    office.wait("30d")
    times = [f"{e.at.astimezone(zone):%H:%M}" for e in office.events if e.name in ACTIONS]
    assert times == ["09:00"] * 7
