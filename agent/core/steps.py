"""An item's way through its workflow: creation, steps, peer review and the end."""

from agent.core.allocation import evaluate
from agent.core.change import Change
from agent.core.commands import Cancel, Done, Move
from agent.core.decision import Trigger
from agent.core.events import EventName
from agent.core.item import ExceptionKind, Kind, Resolution, Status
from agent.core.offer import HoldState
from agent.core.permissions import require_actor, require_not_closed, require_unfinished
from agent.core.refusals import Conflict, Invalid
from agent.core.responsibility import note_role, note_update, place, relieve
from agent.core.rounds import end_round
from agent.core.workflow import Step


def done(change: Change, command: Done) -> None:
    item = change.item
    require_unfinished(item)
    if command.step is not None and item.workflow.step(command.step) != item.step:
        raise Conflict(f"Item {item.id} is at step {item.step_name}, not {command.step}.")
    require_actor(change, item.responsible, to="finish")
    finisher = change.actor.user or item.responsible
    note_update(change, finisher)
    _credit(change, finisher)
    change.end_hold(HoldState.DONE)
    change.clear_flags()
    if item.status is Status.RESOLVED:  # what was left to do was to look at new information
        change.emit(EventName.COMPLETED, item.responsible)
        resolve(change, finisher)
    elif item.has_peer_review and not item.in_peer_review:
        change.emit(EventName.SUBMITTED, item.responsible, "it needs a peer review")
        switch_stage(change)
        evaluate(change, Trigger.PEER_REVIEW)
    elif following := item.workflow.step_after(item.step):
        change.emit(EventName.COMPLETED, item.responsible, next_step=following.name)
        relieve(change, finisher, "someone else finished the step")
        enter(change, following)
    else:
        change.emit(EventName.COMPLETED, item.responsible)
        resolve(change, finisher)


def move(change: Change, command: Move) -> None:
    item = change.item
    require_actor(change, item.responsible, item.creator, to="move")
    require_not_closed(item)
    step = item.workflow.step(command.step)
    if step is None:
        names = ", ".join(step.name for step in item.workflow.steps)
        raise Invalid(f"Item {item.id} has no step {command.step!r}; its steps are {names}.")
    change.emit(EventName.MOVED, item.hold.user if item.hold else None, next_step=step.name)
    enter(change, step)


def cancel(change: Change, command: Cancel) -> None:
    item = change.item
    require_actor(change, item.creator, to="cancel")
    require_not_closed(item)
    change.emit(EventName.CANCELLED, item.hold.user if item.hold else None, command.reason)
    close(change, Resolution.CANCELLED)


def enter(change: Change, step: Step) -> None:
    item = change.item
    _begin_stage(change)
    item.step_name = step.name
    item.in_peer_review = item.rejected_by_robot = False
    item.last_updater, item.past_assignees, item.exceptions = None, (), ()
    item.past_holders = item.doers = item.reviewers = frozenset()
    place(change, None)
    change.start_limit()
    change.emit_own(EventName.ENTERED)
    evaluate(change, Trigger.ENTERED_STEP)


def switch_stage(change: Change) -> None:
    """From doing to peer review, or back. The holder has had a part in the stage that ends."""
    item = change.item
    note_role(item, item.responsible)
    item.in_peer_review = not item.in_peer_review
    _begin_stage(change)


def _begin_stage(change: Change) -> None:
    """Links and replies from before this moment can no longer finish or take anything."""
    item = change.item
    end_round(change, "the item has moved on")
    change.end_hold()
    change.clear_flags()
    change.set_status(Status.TODO)
    item.visit += 1
    item.left_out = item.stand_ins = frozenset()


def fire_limit(change: Change) -> None:
    item = change.item
    if item.limit_at and item.limit_at <= change.now and item.step.limit:
        item.limit_at = None
        reason = f"step {item.step_name} was not done within {item.step.limit.in_words()}"
        change.raise_exception(ExceptionKind.STEP_LIMIT, reason)


def resolve(change: Change, finisher: str | None, *triggers: Trigger) -> None:
    """The finisher becomes the owner. Without a valid one, the rules find an owner."""
    _credit(change, finisher)
    _finish(change, Status.RESOLVED, Resolution.DONE)
    evaluate(change, *(triggers or (Trigger.STATUS,)), finisher=finisher)
    change.emit(EventName.RESOLVED, change.item.responsible)


def close(change: Change, resolution: Resolution) -> None:
    _finish(change, Status.CLOSED, resolution)
    evaluate(change, Trigger.STATUS)


def _finish(change: Change, status: Status, resolution: Resolution) -> None:
    change.set_status(status)
    change.item.resolution, change.item.exceptions = resolution, ()
    end_round(change, f"the item is {resolution}")


def _credit(change: Change, finisher: str | None) -> None:
    item = change.item
    if finisher is None or item.kind is not Kind.ACTION:
        return
    if item.in_peer_review:
        item.reviewed_by = item.reviewed_by | {item.step_name: finisher}
    else:
        item.done_by = item.done_by | {item.step_name: finisher}
