"""What mail templates are given. This is a public interface, listed in docs/templates.md.

Text that is absent is empty, so that a template never prints "None".
"""

from datetime import datetime

from msgspec import Struct


class Fields(dict[str, str]):
    """Items differ in their fields, so one that is missing is empty instead of an error."""

    def __missing__(self, name: str) -> str:
        return ""


class Recipient(Struct, kw_only=True):
    name: str
    full_name: str
    email: str


class ItemFacts(Struct, kw_only=True):
    id: int
    title: str
    body: str
    url: str
    fields: Fields
    kind: str
    status: str
    is_test: bool
    workflow: str
    step: str
    step_count: int
    in_peer_review: bool
    creator: str
    responsible: str
    expires: str
    page_url: str


class OfferFacts(Struct, kw_only=True):
    interval: str
    working_time: bool
    until: str
    deadline: datetime
    ends_with_item: bool
    is_blast: bool
    stands_in_for: str
    accept_url: str
    decline_url: str
    accept_mailto: str
    decline_mailto: str


class HoldFacts(Struct, kw_only=True):
    done_url: str
    release_url: str
    done_mailto: str


class EventFacts(Struct, kw_only=True):
    name: str
    step: str
    user: str
    actor: str
    reason: str
    note: str
    next_step: str
    is_automatic: bool
    is_fallback: bool


class Turn(Struct, kw_only=True):
    user: str
    state: str
    reason: str


class ExceptionFacts(Struct, kw_only=True):
    kind: str
    turns: list[Turn]
    more_turns: int
    fallback: str


class Variables(Struct, kw_only=True):
    recipient: Recipient
    item: ItemFacts | None
    offer: OfferFacts | None
    hold: HoldFacts | None
    event: EventFacts | None
    exception: ExceptionFacts | None
    standing: str
    reference: str
    reads_replies: bool
    can_claim: bool
    my_work_url: str
    sign_in_url: str
