"""The done and hand-back links. They act on one hold, so a repeat never touches a later one."""

from agent.core.change import Change
from agent.core.commands import Done, FinishHold, Release, ReleaseHold
from agent.core.handovers import release
from agent.core.offer import Hold, HoldState, Standing
from agent.core.permissions import require_addressee
from agent.core.refusals import NotFound
from agent.core.steps import done


def finish_hold(change: Change, command: FinishHold) -> None:
    hold = _hold(change, command.reference)
    change.standing = hold.standing()
    if hold.state is HoldState.HELD:
        done(change, Done())
        change.standing = Standing.DONE


def release_hold(change: Change, command: ReleaseHold) -> None:
    hold = _hold(change, command.reference)
    change.standing = hold.standing()
    if hold.state is HoldState.HELD:
        release(change, Release(command.reason))
        change.standing = Standing.RELEASED


def _hold(change: Change, reference: str) -> Hold:
    if hold := change.find_hold(reference):
        require_addressee(change, hold)
        return hold
    raise NotFound("There is no such hold.")
