"""`[calendars.NAME]`: working hours and the days without them."""

import re
from datetime import date, timedelta
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator

from agent.config.fields import Days, OneOrMany, Section, ZoneName, as_list, text_of
from agent.core.calendars import Calendar, Shift
from agent.core.durations import LONGEST_DAYS
from agent.files.dates import parse_day
from agent.files.wording import quoted, suggestion

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_MINUTES = 24 * 60
_THROUGH = re.compile(r"\s*(?:[-\u2013]|\bto\b)\s*")
_CLOCK = re.compile(r"([0-9]{1,2})(?:[:.]([0-5][0-9]))?\s*(?:([ap])m)?")
_EXAMPLE = 'hours = { mon-fri = "09:00-17:00" }'


def _weekday(typed: str) -> int:
    for number, name in enumerate(_WEEKDAYS):
        if len(typed) >= 2 and name.startswith(typed):
            return number
    raise ValueError(f"{quoted(typed)} is not a weekday. Write it like mon, mon-fri or 'sat,sun'.")


def _weekdays(typed: str) -> list[int]:
    days = []
    for part in typed.lower().split(","):
        ends = [_weekday(end) for end in _THROUGH.split(part.strip(), maxsplit=1)]
        days += [(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _minutes(typed: str) -> int | None:
    if (clock := _CLOCK.fullmatch(typed)) is None or (clock[3] and int(clock[1]) > 12):
        return None
    hour = int(clock[1]) % 12 + (12 if clock[3] == "p" else 0) if clock[3] else int(clock[1])
    minutes = hour * 60 + int(clock[2] or 0)
    return minutes if minutes <= _DAY_MINUTES else None


def _span(typed: str) -> tuple[int, int]:
    ends = _THROUGH.split(typed.strip().lower())
    match [_minutes(end) for end in ends]:
        case [int(start), int(end)] if start == end:
            raise ValueError(f"{quoted(typed)} has no working time. A whole day is 00:00-24:00.")
        # "9-5" is not meant as a shift of twenty hours.
        case [int(start), int(end)] if start < end or not ends[1].isdigit() or start > 12 * 60:
            if start < _DAY_MINUTES:
                return start, end if start < end else end + _DAY_MINUTES
    raise ValueError(f"{quoted(typed)} is not a span of hours. Write it like 09:00-17:00.")


def _shifts(hours: object) -> tuple[Shift, ...]:
    if not isinstance(hours, dict):
        raise ValueError(f"Give the hours for each weekday, like {_EXAMPLE}.")
    shifts = {
        (weekday, *_span(span))
        for days, spans in hours.items()
        for weekday in _weekdays(days)
        for listed in as_list(spans)
        for span in text_of(listed).split(",")
    }
    if not shifts:
        raise ValueError(f"This calendar has no working time. Add some, like {_EXAMPLE}.")
    return tuple(Shift(*shift) for shift in sorted(shifts))


def _as_days(value: object) -> object:
    if not isinstance(value, dict):
        day = parse_day(str(value))
        return {"from": day, "until": day}
    return value


def _regions(country: str) -> dict[str, str] | None:
    """The codes of a country's regions, by code and by name; None if the country is unknown."""
    import holidays  # slow to import, and most teams have no calendar

    if not re.fullmatch("[A-Z]{2,3}", country):
        return None
    try:
        known = holidays.country_holidays(country)
    except NotImplementedError:
        return None
    names = {code: code for code in known.subdivisions} | known.subdivisions_aliases
    return {name.upper(): code for name, code in names.items()}


class CalendarTable(Section):
    hours: Annotated[tuple[Shift, ...], PlainValidator(_shifts)] = Field({}, validate_default=True)
    timezone: ZoneName | None = None
    country: str | None = None
    region: str | None = None
    closed: Annotated[tuple[Annotated[Days, BeforeValidator(_as_days)], ...], OneOrMany] = ()

    @field_validator("country")
    @classmethod
    def _known_country(cls, country: str) -> str:
        if _regions(country.upper()) is None:
            raise ValueError(
                f"No holidays are known for {quoted(country)}. Use an ISO code like DE, GB or US, "
                "or list the days under closed."
            )
        return country.upper()

    @field_validator("region")
    @classmethod
    def _known_region(cls, region: str, info: ValidationInfo) -> str:
        if "country" not in info.data:
            return region
        if (country := info.data["country"]) is None:
            raise ValueError("A region needs its country. Add country.")
        regions = _regions(country) or {}
        if code := regions.get(region.upper().removeprefix(f"{country}-")):
            return code
        codes = ", ".join(dict.fromkeys(regions.values()))
        advice = f"Choose from: {codes}." if codes else "It has none; leave region out."
        advice = suggestion(region.upper(), regions, advice)
        raise ValueError(f"{country} has no region {quoted(region)}. {advice}")

    @field_validator("closed")
    @classmethod
    def _not_for_ever(cls, closed: tuple[Days, ...]) -> tuple[Days, ...]:
        if sum((days.until - days.first).days + 1 for days in closed) > LONGEST_DAYS:
            raise ValueError("These closed days add up to over ten years. Check the dates.")
        return closed

    def build(self, name: str, default_zone: str) -> Calendar:
        return Calendar(
            name=name,
            timezone=self.timezone or default_zone,
            shifts=self.hours,
            country=self.country,
            region=self.region,
            closed=frozenset(day for days in self.closed for day in _each_day(days)),
        )


def _each_day(days: Days) -> list[date]:
    return [days.first + timedelta(days=n) for n in range((days.until - days.first).days + 1)]
