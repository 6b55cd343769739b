"""Dates and times as people and spreadsheets spell them. What could mean two things is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from agent.errors import DibsError
from agent.files.wording import quoted

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"""(?:t|,?\ (?:at\ )?)
    (?P<hour>\d\d?)(?=:|\ ?[ap]\.?m)
    (?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?
    (?:\ ?(?P<half>[ap])\.?m\.?)?
    \ ?(?P<utc>z|utc|gmt)?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)?$""",
    re.VERBOSE,
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_DASHES = str.maketrans("\u2010\u2011\u2013\u2212", "----")
_YEARS = range(1970, 3000)


class DateError(DibsError, ValueError):
    """Also a ValueError, so that validators can let it through."""


def parse_day(text: str) -> date:
    """The day that `text` names. Spreadsheets add a time of midnight, which is ignored."""
    day, clock = _parse(text)
    if clock.replace(tzinfo=None) != time():
        raise DateError(f"{quoted(text)} has a time, but this is a whole day. Write {day}.")
    return day


def parse_moment(text: str, zone: tzinfo) -> datetime:
    """In UTC. A time with no offset is read in `zone`, and a day with no time is its start."""
    day, clock = _parse(text)
    moment = datetime.combine(day, clock, clock.tzinfo or zone)
    if clock != time() and moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise DateError(
            f"The clocks change at {quoted(text)} in {zone}, so that time comes twice or never. "
            f"Add its offset, like {moment.isoformat(timespec='minutes')}."
        )
    return moment.astimezone(UTC)


def _parse(text: str) -> tuple[date, time]:
    typed = _WEEKDAY.sub("", " ".join(text.translate(_DASHES).lower().split()))
    days: list[date] = []
    clock = time()
    with suppress(ValueError):
        if len(typed) < 80:
            typed, clock = _split_time(typed)
            days = sorted({day for reading in _readings(typed) if (day := _real_day(*reading))})
    if len(days) > 1:
        meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
        spellings = " or ".join(map(str, days))
        raise DateError(f"{quoted(text)} is ambiguous: it could be {meanings}. Write {spellings}.")
    if re.fullmatch(r"\d{5}([.,]\d+)?", typed):
        raise DateError(
            f"{quoted(text)} looks like a spreadsheet's number for a date. Format the column as "
            "a date like 2026-04-03, and export it again."
        )
    if not days:
        raise DateError(
            f"{quoted(text)} is not a date. Write it like 2026-04-03, 2026-04-03 17:00 "
            "or 3 April 2026."
        )
    return days[0], clock


def _split_time(typed: str) -> tuple[str, time]:
    if compact := re.fullmatch(r"(\d{8})t(\d{4}.*)", typed):
        return compact[1], time.fromisoformat(compact[2].upper())
    found = _TIME.search(typed)
    if found is None:
        return typed, time()
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    microsecond = int((found["fraction"] or "").ljust(6, "0")[:6])
    zone = _offset(found["offset"]) if found["offset"] else UTC if found["utc"] else None
    return typed[: found.start()], time(hour, minute, second, microsecond, zone)


def _offset(text: str) -> tzinfo:
    digits = text[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    length = timedelta(hours=hours, minutes=minutes)
    return timezone(-length if text[0] == "-" else length)


def _readings(typed: str) -> list[tuple[str, str, str]]:
    """Each year, month and day that the text could stand for."""
    if re.fullmatch(r"\d{8}", typed):
        return [(typed[:4], typed[4:6], typed[6:])]
    if numeric := _NUMERIC.fullmatch(re.sub("[年月]", "-", typed).removesuffix("日")):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            return [(first, second, third)]
        # Wherever dates are written with dots, the day comes first.
        if separator == "." and int(second) <= 12:
            return [(third, second, first)]
        return [(third, second, first), (third, first, second), (first, second, third)]
    match re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", typed)):
        case [year, name, day] if len(year) == 4 and year.isdigit():
            return [(year, _month(name), day)]
        case [name, day, year] if name.isalpha():
            return [(year, _month(name), day)]
        case [day, name, year]:
            return [(year, _month(name), day)]
    return []


def _month(name: str) -> str:
    for number, month in enumerate(_MONTHS.split(), 1):
        if len(name) >= 3 and month.startswith(name):
            return str(number)
    raise ValueError


def _real_day(year: str, month: str, day: str) -> date | None:
    full_year = int(f"20{year}" if len(year) == 2 else year)
    try:
        return date(full_year, int(month), int(day)) if full_year in _YEARS else None
    except (ValueError, OverflowError):
        return None
