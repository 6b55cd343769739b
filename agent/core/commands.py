"""Everything that can be asked of an item. People appear by their canonical user name."""

from datetime import datetime
from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from agent.core.directory import Mode
from agent.core.item import FieldValue, Kind, Status
from agent.core.workflow import Workflow


class NewItem(Struct, frozen=True, kw_only=True):
    title: str
    workflow: Workflow
    key: str | None = None
    body: str = ""
    url: str | None = None
    fields: dict[str, FieldValue] = {}
    kind: Kind = Kind.TICKET
    mode: Mode = Mode.LIVE
    creator: str | None = None
    draft: bool = False
    expires_at: datetime | None = None
    context: str | None = None
    category: str | None = None
    case_id: int | None = None
    ad_hoc: bool = False
    manual: bool = True
    peer_review: bool = False
    robot_farm: str | None = None


class Command(Struct, frozen=True):
    pass


# From a mailed link or a reply; the reference proves the right to act.


class Accept(Command, frozen=True):
    reference: str
    at: datetime | None = None
    """When it reached us, so that waiting for a busy engine makes nobody late."""


class Decline(Command, frozen=True):
    reference: str
    reason: str | None = None
    at: datetime | None = None


class FinishHold(Command, frozen=True):
    reference: str


class ReleaseHold(Command, frozen=True):
    reference: str
    reason: str | None = None


class Reply(Command, frozen=True, kw_only=True):
    """A person's mail, already matched to the offer or hold and to its sender."""

    reference: str
    decision: Literal["accept", "decline", "done", "unclear"]
    text: str
    received_at: datetime


class AutoReply(Command, frozen=True):
    reference: str


# From the mail servers


class OffersSent(Command, frozen=True):
    """Several at once, since each command copies the item and a blast can have thousands."""

    moments: dict[str, datetime]
    """When the mail server took each, by reference."""


class OfferBounced(Command, frozen=True):
    reference: str
    reason: str


class OfferUndelivered(Command, frozen=True):
    """The recipient was deferred for a whole interval, or no longer has an address."""

    reference: str
    reason: str


# From people, robots and the operator


class Claim(Command, frozen=True):
    user: str


class Pull(Command, frozen=True):
    user: str


class Assign(Command, frozen=True):
    user: str
    reason: str | None = None


class Release(Command, frozen=True):
    """Hand back. From a robot, this rejects the item."""

    reason: str | None = None


class Done(Command, frozen=True):
    step: str | None = None
    """If given, the item must still be at this step, which makes a repeat harmless."""


class Move(Command, frozen=True):
    step: str


class Cancel(Command, frozen=True):
    reason: str | None = None


class Restart(Command, frozen=True):
    """Ask the step's list again from the top."""


class Edit(Struct, frozen=True, kw_only=True):
    """New values for the item's attributes of the same names. None clears one."""

    title: str | UnsetType = UNSET
    body: str | UnsetType = UNSET
    url: str | UnsetType | None = UNSET
    expires_at: datetime | UnsetType | None = UNSET
    wait_type: str | UnsetType | None = UNSET
    follow_up_at: datetime | UnsetType | None = UNSET
    wait_until: datetime | UnsetType | None = UNSET
    waiting_for: str | UnsetType | None = UNSET
    context: str | UnsetType | None = UNSET
    category: str | UnsetType | None = UNSET
    in_peer_review: bool | UnsetType = UNSET


class Update(Command, frozen=True, kw_only=True):
    edit: Edit = Edit()
    status: Status | None = None
    fields: dict[str, FieldValue] = {}
    """Merged into the item's own; None removes one."""
    note: str | None = None
    """From anyone but the holder, a note is new information."""
    new_information: bool = False
    needs_attention: bool = False
    acknowledge: bool = False
    keep_with_me: bool | None = None


# From Dibs itself


class Tick(Command, frozen=True):
    """Fire the timers that are due."""

    answers_known_until: datetime
    """An offer times out only when every reply from before its deadline has been seen."""


class Scan(Command, frozen=True):
    """Remind, escalate or expire."""


class Recheck(Command, frozen=True):
    """The directory has changed: let go of people who have retired."""


class Fail(Command, frozen=True):
    """Dibs could not process the item."""

    reason: str
