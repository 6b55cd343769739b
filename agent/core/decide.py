"""The core's entrance: an item, a command and the facts go in; a change comes out."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from msgspec.structs import asdict

from agent.core import commands, deadlines, handovers, holds, offers, replies, steps, updates
from agent.core.allocation import evaluate
from agent.core.change import Change
from agent.core.context import Context
from agent.core.decision import Trigger
from agent.core.events import DIBS, Actor, EventName
from agent.core.item import ExceptionKind, Item, ItemException, Kind, Status, StatusRow
from agent.core.refusals import Invalid
from agent.core.rounds import carry_on

RETRY_AFTER_FAULT = timedelta(minutes=15)


def create(item_id: int, new: commands.NewItem, context: Context, actor: Actor = DIBS) -> Change:
    if new.kind is not Kind.ACTION and (new.case_id or new.peer_review or new.robot_farm):
        raise Invalid("Only an action can have a case, peer review or a robot farm.")
    now, details = context.now, asdict(new)
    del details["draft"]
    item = Item(
        id=item_id,
        step_name=new.workflow.steps[0].name,
        status=Status.DRAFT,
        status_history=(StatusRow(Status.DRAFT, now),),
        created_at=now,
        updated_at=now,
        **details,
    )
    change = Change(item, context, actor)
    if item.expires_at is None and (after := item.workflow.deadline.after):
        item.expires_at = after.after(now, context.zone)
    if item.expires_at:
        deadlines.plan(change)
    if not new.draft:
        change.set_status(Status.TODO)
    change.emit(EventName.CREATED, item.creator)
    evaluate(change, Trigger.CREATED)
    carry_on(change)
    return change


def decide(item: Item, command: commands.Command, context: Context, actor: Actor = DIBS) -> Change:
    """Raises a Refusal if the command cannot be carried out. `item` itself is never changed."""
    change = Change(item.copy(), context, actor, counted_for=item.inbox)
    if isinstance(command, commands.Fail):
        _fail(change, command.reason)
    else:
        _HANDLERS[type(command)](change, command)
        carry_on(change)
        if isinstance(command, _SHOW_RECOVERY):
            _recover(change)
    if change.events:
        change.item.updated_at = context.now
    return change


def _tick(change: Change, command: commands.Tick) -> None:
    offers.fire_offer_timers(change, command.answers_known_until)
    updates.fire_wait_dates(change)
    steps.fire_limit(change)


def _fail(change: Change, reason: str) -> None:
    change.item.retry_at = change.now + RETRY_AFTER_FAULT
    if _fault(change.item) is None:
        change.raise_exception(ExceptionKind.CANNOT_PROCESS, reason)


def _recover(change: Change) -> None:
    """The fault is over, unless it may be what keeps an offer from being sent."""
    item = change.item
    item.retry_at = None
    if fault := _fault(item):
        unsent = (offer for offer in item.offers.values() if offer.sent_at is None)
        if all(offer.created_at > fault.at for offer in unsent):
            change.clear_exceptions(fault.kind)


def _fault(item: Item) -> ItemException | None:
    return next((e for e in item.exceptions if e.kind is ExceptionKind.CANNOT_PROCESS), None)


_HANDLERS: dict[type[commands.Command], Callable[[Change, Any], None]] = {
    commands.Accept: offers.accept,
    commands.Decline: offers.decline,
    commands.OffersSent: offers.offers_sent,
    commands.OfferBounced: offers.offer_bounced,
    commands.OfferUndelivered: offers.offer_undelivered,
    commands.FinishHold: holds.finish_hold,
    commands.ReleaseHold: holds.release_hold,
    commands.Reply: replies.reply,
    commands.AutoReply: replies.auto_reply,
    commands.Claim: handovers.claim,
    commands.Pull: handovers.pull,
    commands.Assign: handovers.assign,
    commands.Release: handovers.release,
    commands.Restart: handovers.restart,
    commands.Recheck: handovers.recheck,
    commands.Done: steps.done,
    commands.Move: steps.move,
    commands.Cancel: steps.cancel,
    commands.Update: updates.update,
    commands.Scan: deadlines.scan,
    commands.Tick: _tick,
}
_SHOW_RECOVERY = (
    commands.Tick,
    commands.Scan,
    commands.OffersSent,
    commands.Claim,
    commands.Pull,
    commands.Assign,
    commands.Restart,
    commands.Done,
    commands.Move,
    commands.Cancel,
)
