"""Giving an item to someone, and taking it away. Every route ends here."""

from typing import Any

from msgspec.structs import replace

from agent.core.change import Change
from agent.core.decision import Slot
from agent.core.events import EventName
from agent.core.item import ExceptionKind, Item, Status
from agent.core.offer import Hold, HoldState, OfferState
from agent.core.people import resolve
from agent.core.situations import situation_of


def place(change: Change, user: str | None) -> None:
    """Set and clear assignee, owner and queue as the item's situation says."""
    item, situation = change.item, situation_of(change.item)
    item.assignee = user if situation.slot is Slot.ASSIGNEE else None
    item.owner = user if situation.slot is Slot.OWNER else None
    item.queue = item.step.queue if situation.queued else None
    item.team = _team(change) if item.queue else None
    if item.assignee:
        item.past_assignees = tuple(dict.fromkeys((item.assignee, *item.past_assignees)))
    if item.hold and (item.hold.user != user or not item.can_be_held):
        change.end_hold()


def give(
    change: Change,
    user: str,
    event: EventName,
    reason: str | None = None,
    *,
    own: bool = False,
    **data: Any,
) -> None:
    """Make a valid `user` responsible. `own` says that Dibs chose them, not the actor."""
    item, previous = change.item, change.item.responsible
    place(change, user)
    if item.hold is None and item.can_be_held:
        _begin_hold(change, user)
    if item.keep_with != user:
        item.keep_with = None
    item.past_holders |= {user}
    item.left_out -= {user}
    change.clear_exceptions(ExceptionKind.NOBODY_ACCEPTED, ExceptionKind.NOBODY_TO_ESCALATE_TO)
    emit = change.emit_own if own else change.emit
    emit(
        event,
        user,
        reason,
        previous=previous if previous != user else None,
        hold=item.hold.reference if item.hold else None,
        **data,
    )
    withdraw_offers(change, f"{user} has it", taken_by=user)
    if item.round:  # a hand-back goes through the list again, for those not yet asked
        item.round = replace(item.round, cursor=0, exhausted=False)


def take(change: Change, user: str, event: EventName, **data: Any) -> None:
    """Accepting, claiming and pulling also start the work."""
    change.set_status(Status.IN_PROGRESS)
    note_update(change, user)
    give(change, user, event, **data)


def relieve(change: Change, by: str | None, reason: str) -> None:
    """A holder whose work someone else ends must hear of it, or they would carry on."""
    if (holder := change.item.responsible) and holder != by:
        change.emit(EventName.UNASSIGNED, holder, reason)


def note_update(change: Change, user: str | None) -> None:
    """Remember that `user` worked on the item, for allocation and for peer review."""
    change.item.last_updater = user or change.item.last_updater
    note_role(change.item, user)


def note_role(item: Item, user: str | None) -> None:
    if user is None or not item.has_peer_review:
        return
    if item.in_peer_review:
        item.reviewers |= {user}
    else:
        item.doers |= {user}


def withdraw_offers(change: Change, reason: str, taken_by: str | None = None) -> None:
    for offer in list(change.item.offers.values()):
        withdraw_offer(change, offer.reference, reason, taken_by)


def withdraw_offer(
    change: Change, reference: str, reason: str, taken_by: str | None = None
) -> None:
    offer = change.item.offers[reference]
    if offer.user == taken_by:  # they took it another way, which answers their offer
        change.close_offer(offer, OfferState.ACCEPTED)
        return
    change.close_offer(offer, OfferState.WITHDRAWN, reason=reason, taken_by=taken_by)
    change.emit_own(EventName.WITHDRAWN, offer.user, reason, offer=reference, taken_by=taken_by)


def _begin_hold(change: Change, user: str) -> None:
    item = change.item
    item.hold = Hold(
        reference=change.context.new_reference(),
        item_id=item.id,
        visit=item.visit,
        step=item.step_name,
        user=user,
        state=HoldState.HELD,
        since=change.now,
    )
    change.holds[item.hold.reference] = item.hold


def _team(change: Change) -> str | None:
    team = change.item.step.team
    named = resolve((team,), change.item, change.directory) if team else ()
    return next((name for name in named if name in change.directory), None)
