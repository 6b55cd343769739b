"""Reminders, escalation and expiry. Dates are triggers: nothing happens until a scan."""

from datetime import datetime, tzinfo

from msgspec.structs import replace

from agent.core.change import Change
from agent.core.commands import Scan
from agent.core.durations import DAY, Duration
from agent.core.events import EventName
from agent.core.item import Countdown, ExceptionKind, Item, Resolution
from agent.core.permissions import must_pull
from agent.core.responsibility import give
from agent.core.steps import close
from agent.core.validity import blocked
from agent.core.workflow import DeadlinePolicy


def plan(change: Change) -> None:
    """Start the series of triggers that leads up to the item's expiry."""
    item, first_reminder = change.item, change.item.workflow.deadline.first_reminder
    trigger = None
    if item.expires_at and first_reminder:
        trigger = (Duration() - first_reminder).after(item.expires_at, change.context.zone)
    item.countdown = Countdown(
        trigger_at=trigger, escalated_through=item.countdown.escalated_through
    )
    change.clear_exceptions(ExceptionKind.NOBODY_TO_ESCALATE_TO)


def next_scan_action(item: Item, at: datetime) -> EventName | None:
    """What a scan at that time would do."""
    if item.is_finished or item.expires_at is None:
        return None
    if item.expires_at <= at:
        return EventName.EXPIRED
    if item.countdown.trigger_at is None or item.countdown.trigger_at > at:
        return None
    policy = item.workflow.deadline
    if policy.frequency is None or item.countdown.reminded < policy.reminders:
        return EventName.REMINDED
    return EventName.ESCALATED


def scan(change: Change, _: Scan) -> None:
    match next_scan_action(change.item, change.now):
        case EventName.EXPIRED:
            change.emit(EventName.EXPIRED, change.item.responsible)
            close(change, Resolution.EXPIRED)
        case EventName.REMINDED:
            _remind(change)
        case EventName.ESCALATED:
            _escalate(change)


def _remind(change: Change) -> None:
    item = change.item
    reminded = item.countdown.reminded + 1
    item.countdown = replace(item.countdown, trigger_at=_next_trigger(change), reminded=reminded)
    change.emit(EventName.REMINDED, item.responsible, number=reminded)


def _escalate(change: Change) -> None:
    item, policy = change.item, change.item.workflow.deadline
    heir = next((n for n in change.people(policy.escalate_to) if _may_inherit(change, n)), None)
    if heir is None:
        item.countdown = replace(item.countdown, trigger_at=None)
        reason = "the deadline is near, and there is nobody to escalate to"
        change.raise_exception(ExceptionKind.NOBODY_TO_ESCALATE_TO, reason)
        return
    item.countdown = Countdown(
        trigger_at=_next_trigger(change) if policy.repeat else None,
        escalated_through=item.countdown.escalated_through
        | set(filter(None, [item.responsible, heir])),
    )
    give(change, heir, EventName.ESCALATED, "the deadline is near")


def _may_inherit(change: Change, name: str) -> bool:
    item, directory, earlier = (
        change.item,
        change.directory,
        change.item.countdown.escalated_through,
    )
    if earlier and item.workflow.deadline.repeat and name in (*earlier, *item.past_holders):
        return False
    return not (
        name == item.responsible
        or blocked(name, item, directory)
        or must_pull(name, item, directory)
    )


def _next_trigger(change: Change) -> datetime | None:
    item = change.item
    if item.expires_at is None:
        return None
    trigger = _first_ahead(item.workflow.deadline, item.expires_at, change.now, change.context.zone)
    return trigger if trigger and trigger < item.expires_at else None


def _first_ahead(
    policy: DeadlinePolicy, expires_at: datetime, now: datetime, zone: tzinfo
) -> datetime | None:
    """Each trigger is reckoned from the expiry, so late scans and clock changes shift none."""
    frequency, first_reminder = policy.frequency, policy.first_reminder
    if frequency is None or first_reminder is None:
        return None

    def trigger(number: int) -> datetime:
        return (frequency * number - first_reminder).after(expires_at, zone)

    slack = DAY if frequency.days else 0  # wall-clock days are not all equally long
    number = max(0, int(((now - trigger(0)).total_seconds() - slack) // frequency.total_seconds))
    while trigger(number) <= now:
        number += 1
    return trigger(number)
