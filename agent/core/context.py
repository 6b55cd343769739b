"""The facts that a decision needs, handed to the core by whoever runs it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple, Protocol

from agent.core.directory import Absence, Directory
from agent.core.item import Item
from agent.core.offer import Hold, Offer


class Workload(NamedTuple):
    inbox: int = 0
    last_assigned: int = 0
    """Larger is more recent; 0 is never."""


class Records(Protocol):
    """What is known beyond the item itself."""

    def offer(self, reference: str) -> Offer | None: ...

    def hold(self, reference: str) -> Hold | None: ...

    def turns(self, item_id: int, round_number: int, user: str | None = None) -> list[Offer]:
        """A round's offers and skips, or just one person's."""

    def workloads(self, users: Sequence[str]) -> Mapping[str, Workload]: ...

    def absences(self, user: str) -> Sequence[Absence]:
        """Those set while running; the directory has the configured ones."""

    def completed_action(self, case_id: int, workflow: str) -> Item | None:
        """The latest action of that workflow to have been done in that case."""


@dataclass(frozen=True, slots=True)
class Context:
    now: datetime
    zone: tzinfo
    directory: Directory
    records: Records
    new_reference: Callable[[], str]
