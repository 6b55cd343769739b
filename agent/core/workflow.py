"""A workflow's settings. Each item stores its own copy, so these fields are a stored format."""

from datetime import datetime, tzinfo
from enum import StrEnum
from typing import Self

from msgspec import Struct

from agent.core.calendars import Calendar
from agent.core.durations import Duration

Entries = tuple[str, ...]
"""Users, groups, `@everyone`, `@manager` or `@field:NAME`."""

DEFAULT_INTERVAL = Duration(seconds=3_600)


class Order(StrEnum):
    ORDERED = "ordered"
    RANDOM = "random"
    BLAST = "blast"


class Allocate(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each is one entry: a user, or a group that stands for a position."""

    primary: str | None = None
    secondary: str | None = None


class Step(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str
    notify: Entries = ()
    order: Order = Order.ORDERED
    interval: Duration = DEFAULT_INTERVAL
    nudge: Duration | None = None
    rounds: int = 1
    fallback: Entries = ()
    limit: Duration | None = None
    calendar: Calendar | None = None
    exceptions: Entries = ()
    inform: Entries = ()
    authorized: Entries | None = None
    """None lets everyone work on the step."""
    allocate: Allocate | None = None
    queue: str | None = None
    team: str | None = None
    """The group (or `@field:NAME` naming one) whose part of the queue gets the item."""
    peer_review: bool = False
    robot_farm: str | None = None
    """The group of robots that may do an action at this step."""

    def time_after(self, start: datetime, length: Duration, zone: tzinfo) -> datetime:
        """When an interval, nudge or limit ends. With a calendar, only working time counts."""
        return self.calendar.after(start, length) if self.calendar else length.after(start, zone)


class DeadlinePolicy(Struct, frozen=True, kw_only=True, omit_defaults=True):
    after: Duration | None = None
    """None: only items that bring their own `expires_at` have a deadline."""
    first_reminder: Duration | None = None
    """None: the item just expires."""
    frequency: Duration | None = None
    """None is `once`."""
    reminders: int = 1
    escalate_to: Entries = ()
    repeat: bool = False


class Workflow(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str | None = None
    """None for an item that was sent straight to a list of people."""
    steps: tuple[Step, ...]
    deadline: DeadlinePolicy = DeadlinePolicy()

    @classmethod
    def for_list(cls, notify: Entries, order: Order | None, interval: Duration | None) -> Self:
        order, interval = order or Order.ORDERED, interval or DEFAULT_INTERVAL
        return cls(steps=(Step(name="offer", notify=notify, order=order, interval=interval),))

    def step(self, name: str) -> Step | None:
        return next((step for step in self.steps if step.name.casefold() == name.casefold()), None)

    def step_after(self, step: Step) -> Step | None:
        following = self.steps[self.steps.index(step) + 1 :]
        return following[0] if following else None
