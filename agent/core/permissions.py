"""Who may give which command. The operator's token and admins may give any."""

from agent.core.change import Change
from agent.core.directory import Directory
from agent.core.item import Item, Status
from agent.core.offer import Hold, Offer
from agent.core.people import exception_list, people
from agent.core.refusals import Conflict, Forbidden, Refusal
from agent.core.validity import blocked


def require_actor(change: Change, *allowed: str | None, to: str) -> None:
    actor = change.actor.user
    if actor is not None and actor not in allowed and not change.directory.is_admin(actor):
        who = " or ".join([*dict.fromkeys(filter(None, allowed)), "an admin"])
        raise Forbidden(f"{actor} may not {to} item {change.item.id}; {who} can.")


def require_addressee(change: Change, subject: Offer | Hold) -> None:
    """Not even an admin answers for someone else: they can assign instead."""
    if change.actor.user not in (None, subject.user):
        raise Forbidden(f"That was sent to {subject.user}, and nobody else can answer it.")


def require_not_closed(item: Item) -> None:
    if item.status is Status.CLOSED:
        raise Conflict(f"Item {item.id} is closed, and stays so.")


def require_unfinished(item: Item) -> None:
    if not item.can_be_held:
        raise Conflict(f"Item {item.id} is already {item.status}.")


def require_valid(change: Change, user: str) -> None:
    if block := blocked(user, change.item, change.directory):
        raise Forbidden(f"{user} cannot have item {change.item.id}: {user} {block.reason}.")


def claim_refusal(user: str, item: Item, directory: Directory) -> Refusal | None:
    if not item.can_be_held:
        return Conflict(f"Item {item.id} is already {item.status}.")
    if item.responsible:
        return Conflict(f"{item.responsible} already has item {item.id}.")
    if block := blocked(user, item, directory):
        return Forbidden(f"{user} cannot have item {item.id}: {user} {block.reason}.")
    if must_pull(user, item, directory):
        return Forbidden(f"{user} rejected item {item.id}, and can regain it only by pulling.")
    if not _is_listed(user, item, directory):
        return Forbidden(
            f"{user} is not on the lists of step {item.step_name}; an admin can assign the item."
        )
    return None


def must_pull(user: str, item: Item, directory: Directory) -> bool:
    """A robot that rejected an item can regain it in no other way."""
    return user in item.left_out and directory.is_robot(user)


def may_pull(user: str, item: Item, directory: Directory) -> bool:
    return (
        item.queue is not None
        and item.needs_work
        and item.responsible is None
        and directory.serves(user, item.queue, item.team)
        and not blocked(user, item, directory)
    )


def _is_listed(user: str, item: Item, directory: Directory) -> bool:
    step = item.step
    if not step.notify and not step.allocate:  # a silent step
        return True
    by_rule = (step.allocate.primary, step.allocate.secondary) if step.allocate else ()
    entries = (*step.notify, *step.fallback, *filter(None, by_rule))
    return (
        user in people(entries, item, directory)
        or user in item.stand_ins
        or user in exception_list(item, directory)
        or may_pull(user, item, directory)
    )
