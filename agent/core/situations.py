"""Which of assignee, owner and queue an item has. The first matching row counts."""

from collections.abc import Callable
from typing import NamedTuple

from agent.core.decision import Slot
from agent.core.item import WORKING, Item, Kind, Status


class Situation(NamedTuple):
    name: str
    applies: Callable[[Item], bool]
    slot: Slot | None
    """The one of assignee and owner that is set; the other is cleared."""
    queued: bool


# fmt: off
SITUATIONS = (
    Situation("closed",          lambda i: i.status is Status.CLOSED, None,          False),
    Situation("draft",           lambda i: i.status is Status.DRAFT,  Slot.ASSIGNEE, False),
    Situation("new_information", lambda i: i.new_information,         Slot.ASSIGNEE, True),
    Situation("needs_attention", lambda i: i.needs_attention,         Slot.ASSIGNEE, True),
    Situation("working",         lambda i: i.status in WORKING
                                           and i.kind is not Kind.CASE, Slot.ASSIGNEE, True),
    Situation("working_case",    lambda i: i.status in WORKING,       Slot.OWNER,    False),
    Situation("resting",         lambda i: i.status in (Status.RESOLVED, Status.WAITING),
                                                                      Slot.OWNER,    False),
)
# fmt: on


def situation_of(item: Item) -> Situation:
    return next(situation for situation in SITUATIONS if situation.applies(item))
