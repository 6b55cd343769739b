"""Reminders, escalation and expiry, through a whole daemon."""
# ruff: noqa: E501 - the table of examples reads best with one row to a line

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.clock import ManualClock
from tests.support.world import eventually, workflow

BERLIN = ZoneInfo("Europe/Berlin")
NIGHTLY, HOURLY = "0 0 * * *", "0 * * * *"
SCANNED = ("reminded", "escalated", "expired")


def july(days, hour=0, minute=0):
    return [datetime(2025, 7, day, hour, minute, tzinfo=BERLIN) for day in days]


# fmt: off
EXAMPLES = {
    "A": ("7d", "daily",  5, NIGHTLY,      july(range(8, 13)),         july([13]),         july([15])),
    "B": ("7d", "daily",  5, HOURLY,       july(range(7, 12), 16),     july([12], 16),     july([14], 16)),
    "C": ("8d", "weekly", 2, NIGHTLY,      july([7, 14]),              [],                 july([15])),
    "D": ("8d", "weekly", 1, NIGHTLY,      july([7]),                  july([14]),         july([15])),
    "E": ("8d", "once",   1, NIGHTLY,      july([7]),                  [],                 july([15])),
    "F": ("7d", "daily",  5, "continuous", july(range(7, 12), 15, 15), july([12], 15, 15), july([14], 15, 15)),
}
# fmt: on


async def start_with(start, schedule="continuous", at=None, **deadline):
    """Mary holds every item, and Tom is next in line."""
    policy = {"after": "14d", "first_reminder": "7d", "frequency": "daily", "reminders": 5}
    policy |= {"escalate_to": ["tom"]} | deadline
    return await start(
        clock=ManualClock(at or datetime(2025, 6, 30, 15, 15, tzinfo=BERLIN)),
        timezone="Europe/Berlin",
        scanner={"schedule": schedule},
        workflows={"review": workflow({"allocate": {"primary": "mary"}}, deadline=policy)},
    )


async def scanned(dibs, item):
    events = [event for event in await dibs.events(item) if event["event"] in SCANNED]
    return [(event["event"], datetime.fromisoformat(event["at"])) for event in events]


async def assert_timeline(dibs, item, expected):
    """Nothing a minute before each moment, and a mail at the moment itself."""
    await dibs.settle()
    for _, moment in expected:
        mails = len(dibs.smtp.mails)
        await dibs.live_until(moment - timedelta(minutes=1))
        assert len(dibs.smtp.mails) == mails
        await dibs.live_until(moment)
        assert len(dibs.smtp.mails) > mails
    assert await scanned(dibs, item) == expected


@pytest.mark.parametrize("example", EXAMPLES)
async def test_the_worked_examples_come_out_to_the_minute(start, example):
    first, frequency, reminders, schedule, *moments = EXAMPLES[example]
    dibs = await start_with(
        start, schedule, first_reminder=first, frequency=frequency, reminders=reminders
    )
    item = await dibs.create()
    expected = [(name, at) for name, times in zip(SCANNED, moments, strict=True) for at in times]
    await assert_timeline(dibs, item, expected)

    reminded, escalated, _ = moments
    assert (await dibs.item(item))["status"] == "closed"
    assert len(dibs.inbox("mary")) == 1 + len(reminded) + 1  # hers; then escalated or expired
    assert len(dibs.inbox("tom")) == (2 if escalated else 0)
    assert len(dibs.inbox("joan")) == 1


@pytest.mark.parametrize("schedule", ["continuous", "0 9 * * *"])
@pytest.mark.parametrize("created", [(2026, 3, 26), (2026, 10, 22)], ids=["spring", "autumn"])
async def test_daylight_saving_does_not_shift_escalation_times(start, created, schedule):
    at = datetime(*created, 9, tzinfo=BERLIN)
    dibs = await start_with(start, schedule, at, after="6d", first_reminder="4d", reminders=3)
    names = ["reminded", "reminded", "reminded", "escalated", "expired"]
    expected = [(name, at + timedelta(days=days)) for days, name in enumerate(names, 2)]
    await assert_timeline(dibs, await dibs.create(), expected)


async def test_after_downtime_there_is_one_reminder_and_the_series_resumes(start):
    dibs = await start_with(start)
    item = await dibs.create()
    await dibs.stop()
    (back,) = july([10], 9)
    dibs.clock.advance_to(back)
    await dibs.start()
    await dibs.settle()
    await dibs.live_until(*july([10], 15, 15))
    assert await scanned(dibs, item) == [("reminded", back), ("reminded", *july([10], 15, 15))]


async def test_a_cron_run_missed_while_down_happens_once_at_start(start):
    dibs = await start_with(start, NIGHTLY)
    item = await dibs.create()
    await dibs.live_until(*july([7], 20))
    await dibs.restart()
    await dibs.settle()
    assert await scanned(dibs, item) == []

    await dibs.stop()
    dibs.clock.advance_to(*july([9], 6))
    await dibs.start()
    await dibs.settle()
    await dibs.restart()
    await dibs.settle()
    assert await scanned(dibs, item) == [("reminded", *july([9], 6))]


async def test_a_new_expiry_plans_the_triggers_again_and_shows_the_next_action(start):
    dibs = await start_with(start, NIGHTLY)
    item = await dibs.create()
    planned = (await dibs.item(item))["next_action"]
    assert (planned["event"], datetime.fromisoformat(planned["at"])) == ("reminded", *july([8]))

    await dibs.call("PATCH", f"/items/{item}", expires_at=july([30], 12)[0].isoformat())
    await assert_timeline(dibs, item, [("reminded", *july([24]))])


async def test_offers_do_not_run_out_over_a_weekend(start):
    friday = datetime(2025, 7, 4, 16, 30, tzinfo=BERLIN)
    dibs = await start(
        clock=ManualClock(friday),
        timezone="Europe/Berlin",
        calendars={"office": {"hours": {"mon-fri": "09:00-17:00"}}},
        workflows={"review": workflow({"notify": ["mary", "tom"], "calendar": "office"})},
    )
    await dibs.create()
    assert "Mon 7 Jul, 09:30" in (await dibs.offer_to("mary")).text
    await dibs.live_until(*july([7], 9, 29))
    assert dibs.offered() == ["mary"]
    await dibs.advance("1m")
    assert dibs.offered() == ["mary", "tom"]


async def test_a_command_is_served_between_the_batches_of_a_large_scan(start, log):
    silent = workflow({}, deadline={"after": "1d"})
    dibs = await start(admins=None, workflows={"review": silent, "other": workflow({})})
    await dibs.call("POST", "/items/batch", items=[{"title": "x", "workflow": "review"}] * 1000)
    other = await dibs.create(workflow="other")

    dibs.clock.advance("1d")
    await dibs.call("POST", f"/items/{other}/claim", user="mary")
    await eventually(lambda: log.getvalue().count('"expired"') == 1000)
    names = [entry["event"] for entry in log.entries()]
    assert "expired" in names[names.index("claimed") :]


async def test_opening_an_item_again_after_its_expiry_does_not_close_it(start):
    dibs = await start_with(start)
    item = await dibs.create()
    await dibs.call("POST", f"/items/{item}/done")
    await dibs.advance("20d")
    await dibs.call("POST", f"/items/{item}/move", step="step1")
    await dibs.advance("1d")
    shown = await dibs.item(item)
    assert (shown["status"], shown["expires_at"]) == ("todo", None)
