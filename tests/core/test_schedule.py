from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from agent.core.schedule import Schedule

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("cron", "trigger", "run"),
    [
        (None, "07-07T15:15:07+02", "07-07T15:15:07+02"),
        ("0 0 * * *", "07-07T15:15+02", "07-08T00:00+02"),
        ("0 0 * * *", "07-08T00:00+02", "07-08T00:00+02"),
        ("0 0 * * *", "07-08T00:00:00.5+02", "07-09T00:00+02"),
        ("30 2 * * *", "03-30T00:00+01", "03-30T03:00+02"),
        ("30 2 * * *", "10-26T00:00+02", "10-26T02:30+02"),
        ("30 2 * * *", "10-26T02:15+01", "10-27T02:30+01"),
        ("0 * * * *", "10-26T02:30+02", "10-26T02:00+01"),
    ],
)
def test_a_trigger_is_served_by_the_first_run_at_or_after_it(cron, trigger, run):
    trigger, run = (datetime.fromisoformat(f"2025-{text}") for text in (trigger, run))
    assert Schedule(BERLIN, cron).run_for(trigger) == run
