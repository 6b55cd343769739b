"""Who may have an item. Every route to responsibility passes these checks."""

from collections.abc import Callable
from typing import NamedTuple

from agent.core.directory import MANAGER, Directory, User
from agent.core.item import Item, Kind
from agent.core.people import people

MOST_PULLS = 3

Check = Callable[[User, Item, Directory], bool]


class Block(NamedTuple):
    check: str
    reason: str
    """Reads on from the person's name."""


HANDED_BACK = Block("handed_back", "is left out after a hand-back")
"""Not one of the checks: it keeps off rules and offers, but not claims or assignment."""


def wrong_mode(user: User, item: Item, _: Directory) -> bool:
    return item.mode not in user.modes


def retired(user: User, _item: Item, _: Directory) -> bool:
    return user.retired


def no_permission(user: User, item: Item, directory: Directory) -> bool:
    authorized = item.step.authorized
    if user.robot or authorized is None:
        return False
    if MANAGER in authorized and user.name == item.responsible:
        return False  # taking the item made `@manager` mean their own manager
    return user.name not in people(authorized, item, directory)


def suspended_robot(user: User, _item: Item, _: Directory) -> bool:
    return user.robot and user.suspended


def robot_pulled_too_often(user: User, item: Item, _: Directory) -> bool:
    return user.robot and item.pulls.get(user.name, 0) > MOST_PULLS


def robot_in_peer_review(user: User, item: Item, _: Directory) -> bool:
    return user.robot and item.kind is Kind.ACTION and item.in_peer_review


def no_robot_farm(user: User, item: Item, _: Directory) -> bool:
    return user.robot and item.kind is Kind.ACTION and _farm(item) is None


def outside_robot_farm(user: User, item: Item, directory: Directory) -> bool:
    if not user.robot or item.kind is not Kind.ACTION or (farm := _farm(item)) is None:
        return False
    return user.name not in people((farm,), item, directory)


def robot_on_case(user: User, item: Item, _: Directory) -> bool:
    return user.robot and item.kind is Kind.CASE


def reviewing_own_work(user: User, item: Item, _: Directory) -> bool:
    return _keeps_roles_apart(item) and item.in_peer_review and user.name in item.doers


def doing_reviewed_work(user: User, item: Item, _: Directory) -> bool:
    return _keeps_roles_apart(item) and not item.in_peer_review and user.name in item.reviewers


CHECKS: tuple[tuple[Check, str], ...] = (
    (wrong_mode, "may not work on this mode of item (live or test)"),
    (retired, "is retired"),
    (no_permission, "is not authorized for this step"),
    (suspended_robot, "is a suspended robot"),
    (robot_pulled_too_often, "is a robot that has pulled this item more than three times"),
    (robot_in_peer_review, "is a robot, and the action is in peer review"),
    (no_robot_farm, "is a robot, and the action has no robot farm"),
    (outside_robot_farm, "is a robot outside the action's farm"),
    (robot_on_case, "is a robot, and the item is a case"),
    (reviewing_own_work, "worked on this action, so may not review it"),
    (doing_reviewed_work, "reviewed this action, so may not work on it"),
)


def blocked(name: str, item: Item, directory: Directory) -> Block | None:
    """The first check that keeps `name` from having the item."""
    user = directory.users.get(name)
    if user is None:
        return Block("unknown", "is not in the directory")
    for check, reason in CHECKS:
        if check(user, item, directory):
            return Block(check.__name__, reason)
    return None


def _farm(item: Item) -> str | None:
    return item.robot_farm or item.step.robot_farm


def _keeps_roles_apart(item: Item) -> bool:
    return item.manual and item.has_peer_review
