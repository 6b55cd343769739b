"""Lengths of time, as people type and mean them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Self

from msgspec import Struct

DAY = 86_400
LONGEST_DAYS = 3_660

_UNITS = {
    name: seconds
    for seconds, names in {
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3_600: "h hr hrs hour hours",
        DAY: "d day days",
        7 * DAY: "w wk wks week weeks",
    }.items()
    for name in names.split()
}
_PART = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,6})?)\s*([a-z]+)[\s,]*(?:and\s+(?=[0-9]))?")


class Duration(Struct, frozen=True, omit_defaults=True):
    """Days keep their wall-clock time across daylight-saving changes; seconds are exact."""

    days: int = 0
    seconds: float = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `90s`, `1h30m`, `1.5 hours` or `2 days`; raise ValueError for anything else."""
        typed, position = text.strip().lower(), 0
        days, seconds = 0, Fraction(0)
        while position < len(typed) or not position:
            part = _PART.match(typed, position)
            if part is None or part[2] not in _UNITS:
                raise ValueError(
                    f"{text[:40]!r} is not a duration; write it like 90s, 15m, 1h30m or 2 days"
                )
            length = Fraction(part[1]) * _UNITS[part[2]]
            whole_days = length // DAY if _UNITS[part[2]] >= DAY else 0
            days, seconds = days + whole_days, seconds + length - whole_days * DAY
            position = part.end()
        if days + seconds / DAY > LONGEST_DAYS:
            raise ValueError(f"{text[:40]!r} is too long; the longest duration is ten years")
        return cls(days, float(seconds))

    @property
    def total_seconds(self) -> float:
        """The length where no clock changes."""
        return self.days * DAY + self.seconds

    def after(self, moment: datetime, zone: tzinfo) -> datetime:
        if self.days:
            moment = moment.astimezone(zone) + timedelta(days=self.days)
        return moment.astimezone(UTC) + timedelta(seconds=self.seconds)

    def in_words(self) -> str:
        """Such as `1 hour 30 minutes`."""
        names = ("day", "hour", "minute", "second")
        words = [f"{n:g} {name}{'' if n == 1 else 's'}" for n, name in self._parts(names)]
        return " ".join(words) or "0 seconds"

    def __str__(self) -> str:
        return "".join(f"{n:g}{unit}" for n, unit in self._parts(("d", "h", "m", "s"))) or "0s"

    def __bool__(self) -> bool:
        return bool(self.days or self.seconds)

    def __sub__(self, other: "Duration") -> "Duration":
        return Duration(self.days - other.days, self.seconds - other.seconds)

    def __mul__(self, times: int) -> "Duration":
        return Duration(self.days * times, self.seconds * times)

    def _parts(self, units: tuple[str, ...]) -> list[tuple[float, str]]:
        minutes, seconds = divmod(self.seconds, 60)
        counts = (self.days, *divmod(minutes, 60), round(seconds, 3))
        return [(count, unit) for count, unit in zip(counts, units, strict=True) if count]
