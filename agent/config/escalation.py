"""Whether a deadline policy ever escalates, and what would make it. The core is asked each time."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any

from msgspec.structs import replace

from agent.config.workflows import FREQUENCIES, MOST_REMINDERS
from agent.core.commands import NewItem
from agent.core.directory import Directory, User
from agent.core.durations import DAY, LONGEST_DAYS, Duration
from agent.core.events import EventName
from agent.core.schedule import Schedule
from agent.core.simulation import simulate
from agent.core.workflow import DeadlinePolicy, Step, Workflow

Changes = dict[str, Any]
"""New values for a policy's keys, and for `scanner.schedule`."""

_SCHEDULE = "scanner.schedule"
_CONTINUOUS: Changes = {_SCHEDULE: None}
_DAY = Duration(days=1)
_SOMEBODY = Directory([User(name="somebody", full_name="Somebody")])
_FIRST_EXPIRY = datetime(2030, 1, 7, 15, 15, tzinfo=UTC)
_STRIDE = timedelta(hours=19, minutes=7)  # visits every weekday at many hours within five weeks


def escalation_warning(policy: DeadlinePolicy, schedule: Schedule) -> str | None:
    """None if every unfinished item escalates, or if the policy does not mean any to."""
    if not (policy.escalate_to or policy.repeat) or all(_outcomes(policy, schedule)):
        return None
    sometimes = any(_outcomes(policy, schedule))
    verdict = "escalates only some items" if sometimes else "can never escalate"
    working = (fix for fix in _fixes(policy, schedule) if _mends(fix, policy, schedule))
    advice = ", or ".join(_as_settings(fix) for fix in islice(working, 2))
    advice = advice or _as_settings(_fresh_start(policy, schedule))
    return f"This policy {verdict}: {_reason(policy, schedule)}. Set {advice}."


def _outcomes(policy: DeadlinePolicy, schedule: Schedule) -> Iterator[bool]:
    """Whether an item escalates, for items that expire at various times between scans."""
    policy = replace(policy, escalate_to=("somebody",), repeat=False)
    workflow = Workflow(steps=(Step(name="step"),), deadline=policy)
    lifetime = policy.after or policy.first_reminder or _DAY
    for expiry in _expiries(schedule, most=max(4, 1_000 // (policy.reminders + 1))):
        start = (Duration() - lifetime).after(expiry, schedule.zone)
        new = NewItem(title="Trial", workflow=workflow, expires_at=expiry)
        happenings = simulate(new, _SOMEBODY, schedule, start).happenings
        yield any(event.name is EventName.ESCALATED for event, _ in happenings)


def _expiries(schedule: Schedule, most: int) -> list[datetime]:
    """Just after a scan is the luckiest time to expire, and at a scan the unluckiest."""
    if schedule.cron is None:
        return [_FIRST_EXPIRY]
    expiries = []
    for number in range(min(42, most // 2)):
        run = schedule.run_after(_FIRST_EXPIRY + number * _STRIDE)
        expiries += [run, run + timedelta(seconds=1)]
    return list(dict.fromkeys(expiries))


def _reason(policy: DeadlinePolicy, schedule: Schedule) -> str:
    first, frequency = policy.first_reminder, policy.frequency
    if first is None:
        return "without a first_reminder, an item just expires"
    if frequency is None:
        return 'with frequency "once" (the default) there is one reminder and no escalation'
    margin = first.total_seconds - frequency.total_seconds * policy.reminders
    if margin <= 0:
        lateness = f"{_length(-margin).in_words()} after" if margin else "on"
        count = f"{policy.reminders} reminder{'' if policy.reminders == 1 else 's'}"
        return (
            f"starting {first.in_words()} before expiry, with {count} and "
            f"{frequency.in_words()} after each, the escalation falls {lateness} expiry"
        )
    if policy.after and not _mends(_CONTINUOUS, policy, schedule):
        return (
            f"first_reminder ({first}) is longer than after ({policy.after}), so the reminders "
            "start late and the item expires first"
        )
    return (
        f'the scanner ("{schedule.cron}") runs too rarely to send the reminders and then escalate '
        "before the item expires"
    )


def _fixes(policy: DeadlinePolicy, schedule: Schedule) -> Iterator[Changes]:
    """Things to try, the smallest first."""
    if schedule.cron:
        yield _CONTINUOUS
    first, frequency, turns = policy.first_reminder, policy.frequency, policy.reminders + 1
    lead = min(filter(None, (first, policy.after)), key=lambda d: d.total_seconds, default=None)
    if first and lead and frequency:
        fitting = min(int(lead.total_seconds // frequency.total_seconds), MOST_REMINDERS)
        yield from ({"reminders": n} for n in (fitting, fitting - 1) if 0 < n < policy.reminders)
    if first and lead:
        yield {"frequency": _share(lead, turns)}
    else:
        lead = _share(policy.after, 2) if policy.after else Duration(days=turns)
        yield {"first_reminder": lead} | ({} if frequency else {"frequency": _share(lead, turns)})
    if first and frequency and (needed := frequency * turns).total_seconds <= LONGEST_DAYS * DAY:
        too_short = policy.after and policy.after.total_seconds < needed.total_seconds
        yield {"first_reminder": needed} | ({"after": needed} if too_short else {})


def _fresh_start(policy: DeadlinePolicy, schedule: Schedule) -> Changes:
    """With no reminders to wait for, a continuous scanner escalates at the first trigger."""
    lead = policy.first_reminder or policy.after or _DAY
    changes = {"first_reminder": lead, "frequency": policy.frequency or _DAY, "reminders": 0}
    differing = {key: value for key, value in changes.items() if value != getattr(policy, key)}
    return differing | (_CONTINUOUS if schedule.cron else {})


def _mends(fix: Changes, policy: DeadlinePolicy, schedule: Schedule) -> bool:
    changed = replace(policy, **{key: value for key, value in fix.items() if key != _SCHEDULE})
    return all(_outcomes(changed, Schedule(schedule.zone, fix.get(_SCHEDULE, schedule.cron))))


def _share(length: Duration, parts: int) -> Duration:
    """A round duration that fits `parts` times into `length`."""
    seconds = length.total_seconds / parts
    unit = next((unit for unit in (DAY, 3_600, 60) if seconds >= unit), 1)
    return _length(max(1, seconds // unit * unit))


def _length(seconds: float) -> Duration:
    return Duration(int(seconds // DAY), seconds % DAY)


def _as_settings(fix: Changes) -> str:
    return " and ".join(f"`{key} = {_as_toml(key, value)}`" for key, value in fix.items())


def _as_toml(key: str, value: object) -> str:
    if key == "frequency":
        value = next((word for word, length in FREQUENCIES.items() if length == value), value)
    return str(value) if isinstance(value, int) else f'"{value or "continuous"}"'
