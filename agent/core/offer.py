"""Offers and holds: the two things that a mailed link or a reply can refer to."""

from datetime import datetime
from enum import StrEnum

from msgspec import Struct


class OfferState(StrEnum):
    OPEN = "open"
    ACCEPTED = "accepted"
    DECLINED = "declined"
    TIMED_OUT = "timed_out"
    WITHDRAWN = "withdrawn"
    BOUNCED = "bounced"
    UNDELIVERED = "undelivered"
    SKIPPED = "skipped"


class HoldState(StrEnum):
    HELD = "held"
    DONE = "done"
    RELEASED = "released"
    ENDED = "ended"


class Standing(StrEnum):
    """What the person behind a link or reply is told."""

    OPEN = "open"
    ACCEPTED = "accepted"
    DECLINED = "declined"
    TARDY = "tardy"
    TAKEN = "taken"
    WITHDRAWN = "withdrawn"
    HELD = "held"
    DONE = "done"
    RELEASED = "released"
    ENDED = "ended"


_STANDINGS = {
    OfferState.ACCEPTED: Standing.ACCEPTED,
    OfferState.DECLINED: Standing.DECLINED,
    OfferState.TIMED_OUT: Standing.TARDY,
}


class Offer(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One person's turn in a round. Someone who is skipped has one too, for the record."""

    reference: str
    item_id: int
    number: int
    visit: int
    round: int
    step: str
    user: str
    state: OfferState
    created_at: datetime
    stands_in_for: str | None = None
    sent_at: datetime | None = None
    deadline: datetime | None = None
    """None until the mail server has accepted the mail."""
    nudge_at: datetime | None = None
    closed_at: datetime | None = None
    reason: str | None = None
    taken_by: str | None = None
    hold: str | None = None
    """The reference of the hold that accepting it began."""
    was_tardy: bool = False
    was_unclear: bool = False

    def is_over(self, at: datetime) -> bool:
        return self.deadline is not None and at >= self.deadline

    def standing(self, at: datetime) -> Standing:
        if self.state is OfferState.OPEN:
            return Standing.TARDY if self.is_over(at) else Standing.OPEN
        if self.taken_by:
            return Standing.TAKEN
        return _STANDINGS.get(self.state, Standing.WITHDRAWN)


class Hold(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One person's responsibility for one step, which their done and hand-back links act on."""

    reference: str
    item_id: int
    visit: int
    step: str
    user: str
    state: HoldState
    since: datetime

    def standing(self) -> Standing:
        return Standing(self.state.value)
