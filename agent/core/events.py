"""Events are the one record: history, logs, mails, webhooks and metrics derive from them."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from msgspec import Struct


class EventName(StrEnum):
    CREATED = "created"
    ENTERED = "entered"
    OFFERED = "offered"
    OFFER_SENT = "offer_sent"
    NUDGED = "nudged"
    ACCEPTED = "accepted"
    DECLINED = "declined"
    TIMED_OUT = "timed_out"
    SKIPPED = "skipped"
    BOUNCED = "bounced"
    WITHDRAWN = "withdrawn"
    TARDY = "tardy"
    UNCLEAR = "unclear"
    AUTO_REPLIED = "auto_replied"
    REPLY_IGNORED = "reply_ignored"
    RESTARTED = "restarted"
    EVALUATED = "evaluated"
    CLAIMED = "claimed"
    PULLED = "pulled"
    ASSIGNED = "assigned"
    UNASSIGNED = "unassigned"
    RELEASED = "released"
    REJECTED = "rejected"
    UPDATED = "updated"
    NOTED = "noted"
    FLAGGED = "flagged"
    RESUMED = "resumed"
    EXCEPTION = "exception"
    REMINDED = "reminded"
    ESCALATED = "escalated"
    EXPIRED = "expired"
    SUBMITTED = "submitted"
    COMPLETED = "completed"
    MOVED = "moved"
    RESOLVED = "resolved"
    CANCELLED = "cancelled"


class Via(StrEnum):
    API = "api"
    PAGE = "page"
    LINK = "link"
    REPLY = "reply"


class Actor(Struct, frozen=True):
    """Who gives a command. With no user it is the operator's token, or with no `via` Dibs."""

    user: str | None = None
    via: Via | None = None


DIBS = Actor()


class Event(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: EventName
    at: datetime
    item_id: int
    step: str
    user: str | None = None
    """Whom it is about."""
    actor: str | None = None
    """Who did it."""
    via: Via | None = None
    reason: str | None = None
    data: dict[str, Any] = {}
    """Plain JSON values."""
