from contextlib import suppress
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import DibsError
from agent.files.dates import parse_day, parse_moment

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "typed",
    [
        "2026-04-23",
        " 2026/4/23 ",
        "2026.04.23",
        "20260423",
        "23.04.2026",
        "23. 4. 2026",
        "23.04.26",
        "23/04/2026",
        "4/23/2026",
        "4/23/26",
        "23-Apr-26",
        "23 April 2026",
        "23rd of April, 2026",
        "Apr 23, 2026",
        "23APR2026",
        "Thursday, April 23, 2026",
        "2026-Apr-23",
        "2026年4月23日",
        "2026-04-23 00:00:00",
        "4/23/2026 12:00:00 AM",
    ],
)
def test_unambiguous_spellings_give_the_same_day(typed):
    assert parse_day(typed) == date(2026, 4, 23)


@pytest.mark.parametrize(
    "typed",
    [
        "2026-04-23T17:00",
        "2026-04-23 17:00:00.000",
        "2026-04-23T15:00Z",
        "2026-04-23 15:00 UTC",
        "2026-04-23T20:30+05:30",
        "2026-04-23T10:00-0500",
        "2026-04-23 17:00:00+02",
        "20260423T150000Z",
        "23.04.2026 17:00",
        "4/23/2026 5:00 PM",
        "23 April 2026 at 5pm",
        "Thu, 23 Apr 2026 15:00:00 GMT",
    ],
)
def test_times_are_in_the_given_zone_unless_they_have_an_offset(typed):
    assert parse_moment(typed, BERLIN) == datetime(2026, 4, 23, 15, tzinfo=UTC)


def test_a_day_alone_is_its_start():
    assert parse_moment("2026-04-23", BERLIN) == datetime(2026, 4, 22, 22, tzinfo=UTC)


def test_a_day_that_reads_the_same_both_ways_is_not_ambiguous():
    assert parse_day("04/04/2026") == date(2026, 4, 4)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("03/04/2026", "ambiguous: it could be 4 March 2026 or 3 April 2026. Write 2026-03-04 or"),
        ("25/12/26", "ambiguous"),
        ("2026-02-30", "not a date"),
        ("2026-04-23 25:00", "not a date"),
        ("2026-04-23 17:00 CST", "not a date"),
        ("23 April", "not a date"),
        ("", "not a date"),
        ("46135", "spreadsheet's number"),
        ("2026-03-29 02:30", "clocks change"),
        ("2026-10-25 02:30", r"Add its offset, like 2026-10-25T02:30\+02:00"),
    ],
)
def test_doubtful_dates_are_refused_with_the_cause(typed, message):
    with pytest.raises(DibsError, match=message):
        parse_moment(typed, BERLIN)


def test_a_time_is_not_dropped_from_a_day_unnoticed():
    with pytest.raises(DibsError, match="has a time"):
        parse_day("2026-04-23 17:00")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.dates(date(2000, 1, 1), date(2099, 1, 1)), st.sampled_from(["%d/%m/", "%m/%d/", "%y-%m-"])
)
def test_a_date_is_read_rightly_or_not_at_all(day, start):
    with suppress(DibsError):
        assert parse_day(day.strftime(start + ("%d" if "y" in start else "%Y"))) == day
