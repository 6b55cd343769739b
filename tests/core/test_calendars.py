from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from agent.core.calendars import Calendar, Shift
from agent.core.durations import Duration

BERLIN = ZoneInfo("Europe/Berlin")


def calendar(days, start, end):
    shifts = tuple(Shift(day, start * 60, end * 60) for day in days)
    return Calendar(name="work", timezone="Europe/Berlin", shifts=shifts)


OFFICE = calendar(range(5), 9, 17)
NIGHTS = calendar(range(7), 22, 30)


def after(calendar, start, length):
    moment = datetime.fromisoformat(f"2025-{start}").replace(tzinfo=BERLIN).astimezone(UTC)
    return f"{calendar.after(moment, Duration.parse(length)).astimezone(BERLIN):%m-%d %H:%M}"


@pytest.mark.parametrize(
    ("start", "length", "end"),
    [
        ("07-04 10:00", "1h", "07-04 11:00"),
        ("07-04 16:00", "1h", "07-04 17:00"),
        ("07-04 16:30", "1h", "07-07 09:30"),
        ("07-05 12:00", "1h", "07-07 10:00"),
        ("07-07 09:00", "1d", "07-09 17:00"),
    ],
)
def test_an_interval_does_not_run_through_nights_and_weekends(start, length, end):
    assert after(OFFICE, start, length) == end


def test_holidays_follow_the_country_and_the_region():
    germany = replace(OFFICE, country="DE")
    assert after(germany, "10-02 16:30", "1h") == "10-06 09:30"
    assert after(germany, "06-18 16:30", "1h") == "06-19 09:30"
    assert after(replace(germany, region="BY"), "06-18 16:30", "1h") == "06-20 09:30"


def test_a_shift_over_midnight_belongs_to_the_day_it_starts_on():
    closed = replace(NIGHTS, closed=frozenset({date(2025, 7, 2)}))
    assert after(closed, "07-02 05:00", "2h") == "07-03 23:00"


@pytest.mark.parametrize(
    ("start", "end"), [("03-29 22:00", "03-30 23:00"), ("10-25 22:00", "10-26 05:00")]
)
def test_a_night_in_which_the_clocks_change_has_its_true_length(start, end):
    assert after(NIGHTS, start, "8h") == end


def test_overlapping_shifts_count_once():
    doubled = replace(OFFICE, shifts=OFFICE.shifts + calendar(range(5), 12, 18).shifts)
    assert after(doubled, "07-07 09:00", "10h") == "07-08 10:00"


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([OFFICE, NIGHTS]),
    st.datetimes(datetime(2025, 1, 1), datetime(2026, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.integers(1, 500_000),
    st.integers(1, 500_000),
)
def test_working_time_adds_up(calendar, start, first, second):
    in_turn = calendar.after(calendar.after(start, Duration(0, first)), Duration(0, second))
    assert in_turn == calendar.after(start, Duration(0, first + second))
