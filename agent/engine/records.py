"""The core's facts, read from the database as they are asked for.

What a transaction has changed so far is laid over what is stored, so each command sees the
effects of those before it although nothing is written until the end.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property

from sqlalchemy import Connection

from agent.core.change import Change
from agent.core.context import Workload
from agent.core.directory import Absence
from agent.core.item import Item, Resolution
from agent.core.offer import Hold, Offer
from agent.engine.documents import read_hold, read_item, read_offer
from storage import absences, history, items

_NAMES_IN_A_QUERY = 5_000


class StoredRecords:
    def __init__(self, connection: Connection, now: datetime) -> None:
        self._connection, self._now = connection, now
        self.changed_items: dict[int, Item] = {}
        self.changed_offers: dict[str, Offer] = {}
        self.changed_holds: dict[str, Hold] = {}
        self.newly_assigned: dict[str, int] = {}
        self._turns: defaultdict[int, dict[str, Offer]] = defaultdict(dict)
        self._stored_workloads: dict[str, Workload] = {}
        self._inbox_changes: Counter[str | None] = Counter()
        self._assignment_stamp = int(now.timestamp() * 1e6)

    def lay_over(self, change: Change, before: Item | None) -> None:
        item = change.item
        self.changed_items[item.id] = item
        self.changed_offers |= change.offers
        self.changed_holds |= change.holds
        self._turns[item.id] |= change.offers
        self._inbox_changes[before.inbox if before else None] -= 1
        self._inbox_changes[item.inbox] += 1
        if holder := change.new_holder:
            # Later than every stamp seen, even if the clock stands still or has stepped back.
            self._assignment_stamp += 1
            self.newly_assigned[holder] = self._assignment_stamp

    def offer(self, reference: str) -> Offer | None:
        if offer := self.changed_offers.get(reference):
            return offer
        document = history.offer(self._connection, reference)
        return read_offer(document) if document else None

    def hold(self, reference: str) -> Hold | None:
        if hold := self.changed_holds.get(reference):
            return hold
        document = history.hold(self._connection, reference)
        return read_hold(document) if document else None

    def turns(self, item_id: int, round_number: int, user: str | None = None) -> list[Offer]:
        stored = map(read_offer, history.turns(self._connection, item_id, round_number, user))
        turns = {turn.reference: turn for turn in stored} | self._turns[item_id]
        return [t for t in turns.values() if t.round == round_number and user in (None, t.user)]

    def workloads(self, users: Sequence[str]) -> Mapping[str, Workload]:
        unknown = [name for name in users if name not in self._stored_workloads]
        for start in range(0, len(unknown), _NAMES_IN_A_QUERY):
            self._load_workloads(unknown[start : start + _NAMES_IN_A_QUERY])
        return {
            name: Workload(
                self._stored_workloads[name].inbox + self._inbox_changes[name],
                self.newly_assigned.get(name, self._stored_workloads[name].last_assigned),
            )
            for name in users
        }

    def absences(self, user: str) -> Sequence[Absence]:
        return self._absences.get(user, ())

    def completed_action(self, case_id: int, workflow: str) -> Item | None:
        for item in reversed(self.changed_items.values()):
            same = item.case_id == case_id and item.workflow.name == workflow
            if same and item.resolution is Resolution.DONE:
                return item
        row = items.completed_in_case(self._connection, case_id, workflow)
        return read_item(row) if row else None

    @cached_property
    def _absences(self) -> dict[str, list[Absence]]:
        yesterday = (self._now - timedelta(days=1)).date()  # it is still today in some time zone
        by_person = defaultdict(list)
        for row in absences.not_over_by(self._connection, yesterday):
            by_person[row.person].append(Absence(row.first_day, row.last_day, row.stand_in))
        return by_person

    def _load_workloads(self, users: Sequence[str]) -> None:
        sizes = items.inbox_sizes(self._connection, users)
        stamps = items.last_assigned(self._connection, users)
        self._assignment_stamp = max([self._assignment_stamp, *stamps.values()])
        for name in users:
            self._stored_workloads[name] = Workload(sizes.get(name, 0), stamps.get(name, 0))
