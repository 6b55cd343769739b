"""A piece of work. Items are stored whole, so these fields and defaults are a stored format."""

from copy import copy
from datetime import datetime
from enum import StrEnum
from typing import Self

from msgspec import Struct

from agent.core.decision import Decision
from agent.core.directory import Mode
from agent.core.offer import Hold, Offer
from agent.core.workflow import Step, Workflow

FieldValue = str | int | float | bool | list[str] | None


class Kind(StrEnum):
    TICKET = "ticket"
    CASE = "case"
    ACTION = "action"


class Status(StrEnum):
    DRAFT = "draft"
    TODO = "todo"
    IN_PROGRESS = "in_progress"
    WAITING = "waiting"
    RESOLVED = "resolved"
    CLOSED = "closed"


WORKING = frozenset({Status.TODO, Status.IN_PROGRESS})
FINISHED = frozenset({Status.RESOLVED, Status.CLOSED})


class Resolution(StrEnum):
    DONE = "done"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


class ExceptionKind(StrEnum):
    NOBODY_ACCEPTED = "nobody_accepted"
    STEP_LIMIT = "step_limit"
    NOBODY_TO_ESCALATE_TO = "nobody_to_escalate_to"
    CANNOT_PROCESS = "cannot_process"


class ItemException(Struct, frozen=True):
    kind: ExceptionKind
    reason: str
    at: datetime


class StatusRow(Struct, frozen=True, array_like=True):
    status: Status
    at: datetime


class Round(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A place in the notify list. Past turns are kept apart, so a long list costs no more."""

    number: int
    attempt: int = 1
    seed: str = ""
    roster: str = ""
    """The fingerprint of the list that `cursor` points into."""
    cursor: int = 0
    asked: int = 0
    exhausted: bool = False


class Countdown(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How far an item has come through its deadline's series of triggers."""

    trigger_at: datetime | None = None
    reminded: int = 0
    escalated_through: frozenset[str] = frozenset()


class Item(Struct, kw_only=True, omit_defaults=True):
    """Containers other than `offers` are replaced, never changed, so that copies can share them."""

    id: int
    title: str
    workflow: Workflow
    step_name: str
    status: Status
    status_history: tuple[StatusRow, ...]
    created_at: datetime
    updated_at: datetime
    key: str | None = None
    body: str = ""
    url: str | None = None
    fields: dict[str, FieldValue] = {}
    kind: Kind = Kind.TICKET
    mode: Mode = Mode.LIVE
    creator: str | None = None
    resolution: Resolution | None = None
    exceptions: tuple[ItemException, ...] = ()

    # Who has it
    assignee: str | None = None
    owner: str | None = None
    queue: str | None = None
    team: str | None = None
    hold: Hold | None = None
    keep_with: str | None = None
    decision: Decision | None = None

    # What allocation reacts to
    new_information: bool = False
    needs_attention: bool = False
    wait_type: str | None = None
    follow_up_at: datetime | None = None
    wait_until: datetime | None = None
    waiting_for: str | None = None
    context: str | None = None
    category: str | None = None

    # Actions
    case_id: int | None = None
    ad_hoc: bool = False
    manual: bool = True
    peer_review: bool = False
    in_peer_review: bool = False
    robot_farm: str | None = None
    done_by: dict[str, str] = {}
    reviewed_by: dict[str, str] = {}
    pulls: dict[str, int] = {}

    # This step only
    visit: int = 0
    """Counts each entry into a step or review stage; links and replies are bound to one."""
    last_updater: str | None = None
    past_assignees: tuple[str, ...] = ()
    """Latest first."""
    past_holders: frozenset[str] = frozenset()
    left_out: frozenset[str] = frozenset()
    stand_ins: frozenset[str] = frozenset()
    doers: frozenset[str] = frozenset()
    reviewers: frozenset[str] = frozenset()
    rejected_by_robot: bool = False

    # Offers
    round: Round | None = None
    offers: dict[str, Offer] = {}
    """The open ones, by reference."""
    round_count: int = 0
    turn_count: int = 0

    # Timers
    limit_at: datetime | None = None
    expires_at: datetime | None = None
    countdown: Countdown = Countdown()
    retry_at: datetime | None = None
    """After a fault of our own, no timer fires before this."""

    @property
    def step(self) -> Step:
        for step in self.workflow.steps:
            if step.name == self.step_name:
                return step
        raise LookupError(self.step_name)

    @property
    def responsible(self) -> str | None:
        return self.assignee or self.owner

    @property
    def exception(self) -> ItemException | None:
        return self.exceptions[-1] if self.exceptions else None

    @property
    def is_finished(self) -> bool:
        return self.status in FINISHED

    @property
    def needs_work(self) -> bool:
        """Whether somebody should be on it now. Rounds run only then."""
        if self.status in (Status.DRAFT, Status.CLOSED):
            return False
        return self.status in WORKING or self.new_information or self.needs_attention

    @property
    def can_be_held(self) -> bool:
        """Whether there is anything left to finish or hand back."""
        return self.needs_work or not self.is_finished

    @property
    def inbox(self) -> str | None:
        """Whose workload it counts towards. A running case has no assignee, only an owner."""
        if self.needs_work:
            return self.responsible
        return None if self.is_finished else self.assignee

    @property
    def has_peer_review(self) -> bool:
        return self.kind is Kind.ACTION and (self.peer_review or self.step.peer_review)

    def copy(self) -> Self:
        twin = copy(self)
        twin.offers = dict(self.offers)
        return twin
