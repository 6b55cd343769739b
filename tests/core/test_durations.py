from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.core.durations import Duration

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("typed", "days", "seconds"),
    [
        ("90s", 0, 90),
        ("1h30m", 0, 5_400),
        (" 1 Hour and 30 mins ", 0, 5_400),
        ("1.5 hours", 0, 5_400),
        ("2 days", 2, 0),
        ("1.5d", 1, 43_200),
        ("2 weeks, 1 day", 15, 0),
        ("48h", 0, 172_800),
    ],
)
def test_durations_read_as_people_type_them(typed, days, seconds):
    assert Duration.parse(typed) == Duration(days, seconds)


@pytest.mark.parametrize("typed", ["", "5", "h", "-1h", "1 month", "1h30", "1,5h", "9999 weeks"])
def test_anything_else_is_refused(typed):
    with pytest.raises(ValueError, match="duration"):
        Duration.parse(typed)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 3_000), st.integers(0, 10_000_000))
def test_a_written_duration_reads_back_the_same(days, seconds):
    duration = Duration(days, seconds)
    assert Duration.parse(str(duration)) == Duration.parse(duration.in_words()) == duration


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_a_day_keeps_its_wall_clock_time_and_hours_are_exact(month, day, hours):
    noon = datetime(2025, month, day, 12, tzinfo=BERLIN).astimezone(UTC)
    assert Duration.parse("1d").after(noon, BERLIN) - noon == timedelta(hours=hours)
    assert Duration.parse("24h").after(noon, BERLIN) - noon == timedelta(hours=24)
