"""Working calendars: which hours count towards an interval."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from msgspec import Struct

from agent.core.durations import Duration

_HORIZON_DAYS = 366 * 100


class Shift(Struct, frozen=True):
    """Minutes from the midnight that begins `weekday` (Monday is 0).

    A shift that crosses midnight has an `end` above 1,440, and belongs to the day it starts on.
    """

    weekday: int
    start: int
    end: int


class Calendar(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str
    timezone: str
    shifts: tuple[Shift, ...]
    country: str | None = None
    region: str | None = None
    closed: frozenset[date] = frozenset()

    def after(self, start: datetime, length: Duration) -> datetime:
        """The moment at which `length` of working time has passed since `start`."""
        left = timedelta(seconds=length.total_seconds)
        for opens, closes in self._working_time(start):
            if left <= closes - opens:
                return opens + left
            left -= closes - opens
        raise ValueError(f"calendar {self.name} has less than {length} of working time")

    def _working_time(self, start: datetime) -> Iterator[tuple[datetime, datetime]]:
        """Spans from `start` on, in UTC and in order, with overlaps counted once."""
        zone = ZoneInfo(self.timezone)
        shifts = sorted(self.shifts, key=lambda shift: shift.start)
        yesterday = start.astimezone(zone).date() - timedelta(days=1)
        reached = start
        for day in (yesterday + timedelta(days=n) for n in range(_HORIZON_DAYS)):
            if self._is_closed(day):
                continue
            midnight = datetime.combine(day, time(), zone)
            for shift in (shift for shift in shifts if shift.weekday == day.weekday()):
                opens = (midnight + timedelta(minutes=shift.start)).astimezone(UTC)
                closes = (midnight + timedelta(minutes=shift.end)).astimezone(UTC)
                if closes > (opens := max(opens, reached)):
                    yield opens, closes
                    reached = closes

    def _is_closed(self, day: date) -> bool:
        if day in self.closed:
            return True
        return bool(self.country and day in public_holidays(self.country, self.region, day.year))


@lru_cache(maxsize=256)
def public_holidays(country: str, region: str | None, year: int) -> frozenset[date]:
    """Raises NotImplementedError for a country or region that is not known."""
    import holidays  # slow to import, and most teams have no calendar

    return frozenset(holidays.country_holidays(country, subdiv=region, years=year))
