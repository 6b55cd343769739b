"""The record of one allocation, kept so that anyone can ask why."""

from datetime import datetime
from enum import StrEnum

from msgspec import Struct


class Trigger(StrEnum):
    STATUS = "status_changed"
    WAIT_TYPE = "wait_type_changed"
    FOLLOW_UP = "follow_up_changed"
    WAIT_UNTIL = "wait_date_changed"
    WAITING_FOR = "waiting_for_changed"
    CONTEXT = "context_changed"
    CATEGORY = "category_changed"
    PEER_REVIEW = "peer_review_changed"
    NEW_INFORMATION = "new_information"
    PROBLEM = "case_met_a_problem"
    CREATED = "created"
    ENTERED_STEP = "entered_step"
    HANDED_BACK = "handed_back"
    HOLDER_RETIRED = "holder_retired"


class Slot(StrEnum):
    ASSIGNEE = "assignee"
    OWNER = "owner"


class Candidate(Struct, frozen=True, omit_defaults=True):
    user: str
    blocked_by: str | None = None
    """The name of the check that they failed."""
    reason: str | None = None
    """Why they were passed over; None for the one chosen."""
    inbox: int | None = None


class Trial(Struct, frozen=True, omit_defaults=True):
    rule: str
    candidates: tuple[Candidate, ...] = ()
    unlisted: int = 0
    """How many more candidates a very large position had."""


class Decision(Struct, frozen=True, kw_only=True, omit_defaults=True):
    at: datetime
    triggers: tuple[Trigger, ...]
    situation: str
    slot: Slot | None = None
    trials: tuple[Trial, ...] = ()
    chosen: str | None = None
    actor: str | None = None
