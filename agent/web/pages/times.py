"""Moments as one reader sees them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

from agent.templating import when

_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60))


@dataclass(frozen=True, slots=True)
class Times:
    now: datetime
    zone: tzinfo

    @property
    def today(self) -> date:
        return self.now.astimezone(self.zone).date()

    def exact(self, moment: datetime) -> str:
        """Such as `Mon 7 Dec, 09:12 CET`, with the year if it is another."""
        year = moment.astimezone(self.zone).year
        text = when(moment, self.zone)
        return text if year == self.today.year else text.replace(",", f" {year},", 1)

    def day(self, day: date) -> str:
        return f"{day:%a} {day.day} {day:%b}" + (
            "" if day.year == self.today.year else f" {day:%Y}"
        )

    def relative(self, moment: datetime) -> str:
        """Such as `in 59 minutes`. It is rounded down, so a deadline never reads later."""
        span = _span(abs(moment - self.now))
        if moment > self.now:
            return f"in {span or 'under a minute'}"
        return f"{span} ago" if span else "just now"

    def after(self, start: datetime, end: datetime) -> str:
        span = _span(end - start)
        return f"after {span}" if span else "within a minute"


def _span(length: timedelta) -> str | None:
    for unit, seconds in _UNITS:
        count, rest = divmod(int(length.total_seconds()), seconds)
        # "1 hour" would say too little of 119 minutes.
        if count >= 2 or (count == 1 and rest < 60):
            return f"{count} {unit}{'s' if count > 1 else ''}"
    return None
