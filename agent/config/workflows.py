"""`[workflows.NAME]`: steps and the deadline."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from agent.config.fields import (
    Count,
    DurationField,
    Label,
    Name,
    OneOrMany,
    Section,
    check_name,
    one_of,
    parse_duration,
)
from agent.config.names import Entry, EntryList, GroupName, TeamName
from agent.core import limits
from agent.core.calendars import Calendar
from agent.core.durations import Duration
from agent.core.workflow import DEFAULT_INTERVAL, Allocate, DeadlinePolicy, Order, Step, Workflow
from agent.files.wording import quoted, suggestion

FREQUENCIES = {
    "once": None,
    "hourly": Duration(seconds=3_600),
    "daily": Duration(days=1),
    "weekly": Duration(days=7),
}
MOST_REMINDERS = 1_000


def _frequency(value: object) -> Duration | None:
    if (word := str(value).strip().lower()) in FREQUENCIES:
        return FREQUENCIES[word]
    if not word[:1].isdigit():
        advice = suggestion(word, FREQUENCIES, 'Write once, daily, weekly or a duration like "3d".')
        raise ValueError(f"{quoted(word)} is not a frequency. {advice}")
    return parse_duration(value)


def _calendar(value: object, info: ValidationInfo) -> Calendar | None:
    calendars: dict[str, Calendar | None] = (info.context or {})["calendars"]
    if (name := check_name(value)) not in calendars:
        advice = suggestion(name, calendars, f"Add [calendars.{name}].")
        raise ValueError(f"There is no calendar named {quoted(name)}. {advice}")
    return calendars[name]


class AllocateTable(Section):
    primary: Entry | None = None
    secondary: Entry | None = None
    queue: Name | None = None
    team: TeamName | None = None


class StepTable(Section):
    name: Label
    notify: EntryList = ()
    order: Annotated[Order, one_of(Order)] = Order.ORDERED
    interval: DurationField = DEFAULT_INTERVAL
    nudge: DurationField | None = None
    rounds: Count = Field(1, ge=1, le=limits.ROUNDS)
    fallback: EntryList = ()
    limit: DurationField | None = None
    calendar: Annotated[Any, PlainValidator(_calendar)] = None
    exceptions: EntryList = ()
    inform: EntryList = ()
    authorized: EntryList | None = None
    allocate: AllocateTable | None = None
    queue: Name | None = None
    team: TeamName | None = None
    peer_review: bool = False
    robot_farm: GroupName | None = None

    @field_validator("nudge")
    @classmethod
    def _within_the_interval(cls, nudge: Duration, info: ValidationInfo) -> Duration:
        interval = info.data.get("interval")
        if interval and nudge.total_seconds >= interval.total_seconds:
            raise ValueError(
                f"A nudge after {nudge} would never be sent, because the offer ends after "
                f"{interval}. Make it shorter than the interval."
            )
        return nudge

    @field_validator("queue", "team")
    @classmethod
    def _set_once(cls, value: str, info: ValidationInfo) -> str:
        inside = getattr(info.data.get("allocate"), str(info.field_name), None)
        if inside not in (None, value):
            raise ValueError(f"This is {quoted(value)} here and {inside!r} in allocate. Keep one.")
        return value

    @model_validator(mode="after")
    def _team_has_a_queue(self) -> Self:
        step = self.build()
        if step.team and not step.queue:
            raise ValueError("A team has its part of a queue. Add queue, or remove team.")
        return self

    def build(self) -> Step:
        settings = dict(self)
        if table := self.allocate:
            settings["allocate"] = Allocate(primary=table.primary, secondary=table.secondary)
            settings["queue"] = self.queue or table.queue
            settings["team"] = self.team or table.team
        return Step(**settings)


class DeadlineTable(Section):
    after: DurationField | None = None
    first_reminder: DurationField | None = None
    frequency: Annotated[Duration | None, PlainValidator(_frequency)] = None
    reminders: Count = Field(1, ge=0, le=MOST_REMINDERS)
    escalate_to: EntryList = ()
    repeat: bool = False


class WorkflowTable(Section):
    steps: Annotated[tuple[StepTable, ...], OneOrMany] = Field((), validate_default=True)
    deadline: DeadlineTable | None = None

    @field_validator("steps")
    @classmethod
    def _some_and_distinct(cls, steps: tuple[StepTable, ...]) -> tuple[StepTable, ...]:
        if not steps:
            raise ValueError("A workflow needs a step. Add a [[workflows.NAME.steps]] table.")
        names = [step.name.casefold() for step in steps]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"Two steps are named {quoted(twice)}. Rename one.")
        return steps

    def build(self, name: str) -> Workflow:
        steps = tuple(step.build() for step in self.steps)
        return Workflow(
            name=name, steps=steps, deadline=DeadlinePolicy(**dict(self.deadline or ()))
        )
