"""Commands by which an item changes hands: claim, pull, assign, hand back, restart."""

from agent.core.allocation import evaluate
from agent.core.change import Change
from agent.core.commands import Assign, Claim, Pull, Recheck, Release, Restart
from agent.core.decision import Trigger
from agent.core.events import EventName
from agent.core.item import Status
from agent.core.offer import HoldState
from agent.core.permissions import (
    claim_refusal,
    may_pull,
    must_pull,
    require_actor,
    require_not_closed,
    require_unfinished,
    require_valid,
)
from agent.core.refusals import Conflict, Forbidden
from agent.core.responsibility import give, place, relieve, take, withdraw_offer
from agent.core.rounds import end_round


def claim(change: Change, command: Claim) -> None:
    require_actor(change, command.user, to="claim for someone else")
    if refusal := claim_refusal(command.user, change.item, change.directory):
        raise refusal
    take(change, command.user, EventName.CLAIMED)


def pull(change: Change, command: Pull) -> None:
    item, user = change.item, command.user
    require_actor(change, user, to="pull for someone else")
    if not may_pull(user, item, change.directory):
        raise Conflict(f"Item {item.id} is not there for {user} to pull.")
    item.pulls = item.pulls | {user: item.pulls.get(user, 0) + 1}
    take(change, user, EventName.PULLED)


def assign(change: Change, command: Assign) -> None:
    item, user = change.item, command.user
    require_actor(change, to="assign")
    require_not_closed(item)
    require_valid(change, user)
    if must_pull(user, item, change.directory):
        raise Forbidden(f"{user} rejected item {item.id}, and can regain it only by pulling.")
    if user != item.responsible:
        give(change, user, EventName.ASSIGNED, command.reason)


def release(change: Change, command: Release) -> None:
    item, holder = change.item, change.item.responsible
    require_unfinished(item)
    if holder is None:
        raise Conflict(f"Nobody has item {item.id}, so there is nothing to hand back.")
    require_actor(change, holder, to="hand back")
    by_robot = change.directory.is_robot(holder)
    change.emit(EventName.REJECTED if by_robot else EventName.RELEASED, holder, command.reason)
    relieve(change, change.actor.user, "it was handed back by someone else")
    item.left_out |= {holder}
    item.rejected_by_robot |= by_robot
    if item.keep_with == holder:
        item.keep_with = None
    change.end_hold(HoldState.RELEASED)
    change.set_status(Status.TODO)
    place(change, None)
    evaluate(change, Trigger.HANDED_BACK)


def restart(change: Change, _: Restart) -> None:
    item = change.item
    require_actor(change, to="restart")
    require_unfinished(item)
    if not item.step.notify:
        raise Conflict(f"Step {item.step_name} has no notify list, so it has no round to restart.")
    change.emit(EventName.RESTARTED, item.responsible)
    end_round(change, "the round was restarted")
    item.left_out = frozenset(filter(change.directory.is_robot, item.left_out))
    item.keep_with = None
    change.set_status(Status.TODO)
    place(change, None)


def recheck(change: Change, _: Recheck) -> None:
    item, directory = change.item, change.directory
    for offer in list(item.offers.values()):
        if not directory.is_active(offer.user):
            withdraw_offer(change, offer.reference, f"{offer.user} is retired")
    if item.can_be_held and item.responsible and not directory.is_active(item.responsible):
        evaluate(change, Trigger.HOLDER_RETIRED)
        if item.responsible is None and item.status is Status.IN_PROGRESS:
            change.set_status(Status.TODO)
            place(change, None)
