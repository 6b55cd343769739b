from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.web.pages.times import Times

NOW = datetime(2025, 12, 31, 22, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("seconds", "said"),
    [
        (0, "just now"),
        (59, "in under a minute"),
        (119, "in 1 minute"),
        (3_599, "in 59 minutes"),
        (3_600, "in 1 hour"),
        (7_199, "in 119 minutes"),
        (47 * 3_600, "in 47 hours"),
        (-3 * 86_400, "3 days ago"),
    ],
)
def test_a_deadline_never_reads_later_than_it_is(seconds, said):
    assert Times(NOW, UTC).relative(NOW + timedelta(seconds=seconds)) == said


def test_the_year_is_shown_when_it_is_another_for_the_reader():
    soon = NOW + timedelta(hours=1)
    assert Times(NOW, UTC).exact(soon) == "Wed 31 Dec, 23:30 UTC"
    assert Times(NOW, ZoneInfo("Europe/Berlin")).exact(soon) == "Thu 1 Jan 2026, 00:30 CET"
