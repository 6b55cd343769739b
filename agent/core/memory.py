"""The core with its records in memory, for playing a workflow without a database."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from itertools import count

from agent.core.change import Change
from agent.core.commands import Command, NewItem
from agent.core.context import Context, Workload
from agent.core.decide import create, decide
from agent.core.directory import Absence, Directory
from agent.core.events import DIBS, Actor
from agent.core.item import Item, Kind, Resolution
from agent.core.offer import Hold, Offer


class MemoryWorld:
    def __init__(self, directory: Directory, zone: tzinfo, now: datetime) -> None:
        self.directory, self.zone, self.now = directory, zone, now
        self.items: dict[int, Item] = {}
        self.offers: dict[str, Offer] = {}
        self.holds: dict[str, Hold] = {}
        self._serials = count(1)
        self._last_assigned: dict[str, int] = {}

    def create(self, new: NewItem, actor: Actor = DIBS) -> Change:
        return self._keep(create(len(self.items) + 1, new, self._context(), actor))

    def apply(self, item_id: int, command: Command, actor: Actor = DIBS) -> Change:
        return self._keep(decide(self.items[item_id], command, self._context(), actor))

    def offer(self, reference: str) -> Offer | None:
        return self.offers.get(reference)

    def hold(self, reference: str) -> Hold | None:
        return self.holds.get(reference)

    def turns(self, item_id: int, round_number: int, user: str | None = None) -> list[Offer]:
        return [
            offer
            for offer in self.offers.values()
            if offer.item_id == item_id and offer.round == round_number
            if user in (None, offer.user)
        ]

    def workloads(self, users: Sequence[str]) -> Mapping[str, Workload]:
        inboxes = Counter(item.inbox for item in self.items.values())
        return {name: Workload(inboxes[name], self._last_assigned.get(name, 0)) for name in users}

    def absences(self, user: str) -> Sequence[Absence]:
        return ()

    def completed_action(self, case_id: int, workflow: str) -> Item | None:
        completed = (
            item
            for item in reversed(self.items.values())
            if item.kind is Kind.ACTION and item.resolution is Resolution.DONE
            if item.case_id == case_id and item.workflow.name == workflow
        )
        return next(completed, None)

    def _context(self) -> Context:
        return Context(self.now, self.zone, self.directory, self, self._new_reference)

    def _new_reference(self) -> str:
        return f"reference-{next(self._serials)}"

    def _keep(self, change: Change) -> Change:
        self.items[change.item.id] = change.item
        self.offers |= change.offers
        self.holds |= change.holds
        if change.new_holder:
            self._last_assigned[change.new_holder] = next(self._serials)
        return change
