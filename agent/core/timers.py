"""When an item next needs Dibs. These moments are stored beside it, and indexed."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from agent.core.deadlines import next_scan_action
from agent.core.events import EventName
from agent.core.item import Item, Status
from agent.core.schedule import Schedule


class Timers(NamedTuple):
    due_at: datetime | None
    """A nudge, a step's limit or a wait date: exact."""
    timeout_at: datetime | None
    """The end of an offer: it waits for the mailbox to be read."""
    scan_at: datetime | None
    """A trigger or the expiry: it waits for the scanner."""


class NextAction(NamedTuple):
    event: EventName
    at: datetime
    user: str | None = None


def timers_of(item: Item) -> Timers:
    offers = item.offers.values()
    return Timers(
        _earliest(item, (item.limit_at, *_wait_dates(item), *(o.nudge_at for o in offers))),
        _earliest(item, (offer.deadline for offer in offers)),
        None if item.is_finished else _earliest(item, (item.countdown.trigger_at, item.expires_at)),
    )


def next_action(item: Item, schedule: Schedule, now: datetime) -> NextAction | None:
    """What Dibs will do next if nobody else acts."""
    return min(upcoming(item, schedule, now), key=lambda action: action.at, default=None)


def upcoming(item: Item, schedule: Schedule, now: datetime) -> list[NextAction]:
    """The next firing of each of the item's timers."""
    actions = [NextAction(EventName.RESUMED, date) for date in _wait_dates(item) if date]
    if item.limit_at:
        actions.append(NextAction(EventName.EXCEPTION, item.limit_at))
    for offer in item.offers.values():
        if offer.nudge_at:
            actions.append(NextAction(EventName.NUDGED, offer.nudge_at, offer.user))
        if offer.deadline:
            actions.append(NextAction(EventName.TIMED_OUT, offer.deadline, offer.user))
    if trigger := timers_of(item).scan_at:
        run = schedule.run_for(max(trigger, now))
        if event := next_scan_action(item, run):
            user = None if event is EventName.ESCALATED else item.responsible
            actions.append(NextAction(event, run, user))
    return actions


def _wait_dates(item: Item) -> tuple[datetime | None, ...]:
    if item.is_finished or item.status is Status.DRAFT:
        return ()
    return item.follow_up_at, item.wait_until


def _earliest(item: Item, moments: Iterable[datetime | None]) -> datetime | None:
    earliest = min(filter(None, moments), default=None)
    return max(earliest, item.retry_at) if earliest and item.retry_at else earliest
