"""Whom allocation proposes, in order. The first valid person gets the item."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from agent.core.context import Context
from agent.core.decision import Slot, Trigger
from agent.core.directory import EVERYONE
from agent.core.item import Item, Kind, Status
from agent.core.people import resolve
from agent.core.workflow import Allocate


@dataclass(frozen=True, slots=True)
class Evaluation:
    item: Item
    """With its new status, and still with its old assignee and owner."""
    slot: Slot
    triggers: tuple[Trigger, ...]
    updater: str | None
    finisher: str | None
    """Who is resolving the item, if anyone is."""
    counted_for: str | None
    """Whose inbox the records still have this item in."""
    context: Context
    inboxes: dict[str, int] = field(default_factory=dict)
    """Those that were counted, for the record."""

    @property
    def settings(self) -> Allocate:
        return self.item.step.allocate or Allocate()

    @property
    def category_changed(self) -> bool:
        return Trigger.CATEGORY in self.triggers

    @property
    def history_counts(self) -> bool:
        if self.item.kind is not Kind.TICKET:
            return True
        return not self.category_changed and len(self.item.status_history) > 2


Proposal = Sequence[str | None]
Rule = Callable[[Evaluation], Proposal]


def present_holder(e: Evaluation) -> Proposal:
    holder = e.item.assignee if e.slot is Slot.ASSIGNEE else e.item.owner
    return [] if e.category_changed else [holder]


def keep_with_me(e: Evaluation) -> Proposal:
    return [e.item.keep_with]


def previous_owner(e: Evaluation) -> Proposal:
    return [e.item.owner] if e.slot is Slot.ASSIGNEE else []


def recategoriser(e: Evaluation) -> Proposal:
    parked = Trigger.WAIT_TYPE in e.triggers or e.item.status is Status.RESOLVED
    return [e.updater] if e.category_changed and parked else []


def last_updater(e: Evaluation) -> Proposal:
    return [e.item.last_updater] if e.history_counts else []


def earlier_assignees(e: Evaluation) -> Proposal:
    return e.item.past_assignees if e.history_counts else []


def same_action_in_case(e: Evaluation) -> Proposal:
    item = e.item
    if item.kind is not Kind.ACTION or item.ad_hoc or not item.case_id or not item.workflow.name:
        return []
    earlier = e.context.records.completed_action(item.case_id, item.workflow.name)
    if earlier is None:
        return []
    return [(earlier.reviewed_by if item.in_peer_review else earlier.done_by).get(item.step_name)]


def primary_user(e: Evaluation) -> Proposal:
    return _users(e, e.settings.primary)


def secondary_user(e: Evaluation) -> Proposal:
    return _users(e, e.settings.secondary)


def primary_position(e: Evaluation) -> Proposal:
    return _least_busy_first(e, e.settings.primary)


def secondary_position(e: Evaluation) -> Proposal:
    return _least_busy_first(e, e.settings.secondary)


def case_starter(e: Evaluation) -> Proposal:
    return [e.item.creator] if e.item.kind is Kind.CASE else []


def finisher(e: Evaluation) -> Proposal:
    return [e.finisher]


def stays_with_holder(e: Evaluation) -> Proposal:
    return [e.item.responsible]


RULES: dict[Rule, str] = {
    present_holder: "whoever has it already",
    keep_with_me: 'whoever chose "keep with me"',
    previous_owner: "the owner",
    recategoriser: "whoever changed the category",
    last_updater: "whoever last updated it",
    earlier_assignees: "earlier assignees, latest first",
    same_action_in_case: "whoever last worked on the same action in this case",
    primary_user: "the primary user",
    secondary_user: "the secondary user",
    primary_position: "the least busy holder of the primary position",
    secondary_position: "the least busy holder of the secondary position",
    case_starter: "whoever started the case",
}
RULES_WITHOUT_ALLOCATE: dict[Rule, str] = {stays_with_holder: "whoever has it already"}
RULES_ON_RESOLVING: dict[Rule, str] = {finisher: "whoever finished it"}
DESCRIPTIONS = {
    rule.__name__: description
    for rule, description in (RULES_ON_RESOLVING | RULES | RULES_WITHOUT_ALLOCATE).items()
}


def rules_for(e: Evaluation) -> tuple[Rule, ...]:
    first = RULES_ON_RESOLVING if e.finisher else {}
    return (*first, *(RULES if e.item.step.allocate else RULES_WITHOUT_ALLOCATE))


def _users(e: Evaluation, entry: str | None) -> list[str]:
    return [name for name in _resolved(e, entry) if not _is_position(e, name)]


def _least_busy_first(e: Evaluation, entry: str | None) -> list[str]:
    positions = tuple(name for name in _resolved(e, entry) if _is_position(e, name))
    holders = e.context.directory.expand(positions).names
    workloads = dict(e.context.records.workloads(holders))
    if e.counted_for and (own := workloads.get(e.counted_for)):
        workloads[e.counted_for] = own._replace(inbox=own.inbox - 1)
    e.inboxes.update((name, workloads[name].inbox) for name in holders)
    return sorted(holders, key=lambda name: (workloads[name], name))


def _resolved(e: Evaluation, entry: str | None) -> tuple[str, ...]:
    return resolve((entry,), e.item, e.context.directory) if entry else ()


def _is_position(e: Evaluation, name: str) -> bool:
    return name == EVERYONE or name in e.context.directory.groups
