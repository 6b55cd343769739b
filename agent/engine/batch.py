"""One transaction's worth of commands: decided one by one, written together."""

import base64
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import structlog
from sqlalchemy import Connection

from agent.config.model import Config
from agent.core import limits
from agent.core.change import Change
from agent.core.commands import Command, Fail, NewItem, Reply
from agent.core.context import Context
from agent.core.decide import create, decide
from agent.core.events import DIBS, Actor, Event
from agent.core.item import Item, Kind
from agent.core.notices import ANSWERS, Notice, notices_for
from agent.core.refusals import Conflict, Invalid, InvalidItem, NotFound, Refusal
from agent.engine import documents
from agent.engine.documents import DAMAGED, DamagedItem, read_item
from agent.engine.outgoing import mail_row, webhook_row
from agent.engine.records import StoredRecords
from storage import items, settings, tables
from storage.database import Signal
from storage.errors import as_unavailable
from storage.items import ItemRow, Timer
from storage.statements import insert_all, upsert_all

P = ParamSpec("P")
T = TypeVar("T")
log = structlog.get_logger()

LARGEST_ID = 2**63 - 1
_ITEM_COUNTER = "item"


class Applied(NamedTuple):
    change: Change
    notices: list[Notice]

    @property
    def item(self) -> Item:
        return self.change.item


class Created(NamedTuple):
    item: Item
    is_new: bool
    """False where the key was known, and `item` is the one that has it."""


def new_reference() -> str:
    """100 random bits, in letters that survive in an address and through any change of case."""
    return "dibs-" + base64.b32encode(os.urandom(15))[:20].decode().lower()


class Batch:
    def __init__(self, connection: Connection, config: Config, now: datetime) -> None:
        self.config, self.now = config, now
        self.records = StoredRecords(connection, now)
        self.events: list[Event] = []
        self.signals: set[Signal] = set()
        self.effects = 0
        """Counts changes, so that the engine can tell whether failed work left any behind."""
        self._connection = connection
        self._context = Context(now, config.zone, config.directory, self.records, new_reference)
        self._items: dict[int, Item] = {}
        self._outbox: list[dict[str, Any]] = []

    def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        return query(self._connection, *args, **kwargs)

    def write(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a statement that commits together with the batch's items."""
        self.effects += 1
        return query(self._connection, *args, **kwargs)

    def lock(self, ids: Iterable[int]) -> None:
        if wanted := {n for n in ids if n not in self._items and 0 < n <= LARGEST_ID}:
            self._remember(items.lock(self._connection, wanted))

    def lock_due(self, timer: Timer, until: datetime, limit: int) -> list[int]:
        rows = items.lock_due(self._connection, timer, until, limit)
        self._remember(rows)
        return [row.id for row in rows]

    def item(self, item_id: int) -> Item:
        if item_id not in self._items:
            self.lock([item_id])
        if item := self._items.get(item_id):
            return item
        raise NotFound(f"There is no item {item_id}.")

    def apply(
        self, item_id: int, command: Command, actor: Actor = DIBS, *, answer: bool = True
    ) -> Applied:
        """Raises a Refusal, and changes nothing. Without `answer`, a reply gets no mail back."""
        before = self.item(item_id)
        if isinstance(before, DamagedItem) and not isinstance(command, Fail):
            raise Conflict(f"Item {item_id} cannot be changed: {DAMAGED}.")
        change = decide(before, command, self._context, actor)
        notices = notices_for(change, command.reference if isinstance(command, Reply) else None)
        notices = [notice for notice in notices if answer or notice.mail not in ANSWERS]
        self._stage(change, before, notices)
        return Applied(change, notices)

    def apply_or_flag(self, item_id: int, command: Command) -> None:
        """For Dibs's own commands: an item that cannot take one raises its exception."""
        try:
            self.apply(item_id, command)
        except NotFound:
            return
        except Exception as error:
            if as_unavailable(error):
                raise
            damaged = isinstance(self.item(item_id), DamagedItem)
            log.error("item_failed", item=item_id, exc_info=not damaged)
            cause = DAMAGED if damaged else f"{type(error).__name__}; the log has the details"
            self.apply(item_id, Fail(f"Dibs cannot process this item: {cause}"))

    def create(self, news: Sequence[NewItem], actor: Actor = DIBS) -> list[Created]:
        """All or nothing. Raises InvalidItem."""
        # Counting locks out other instances, so that a key is looked up and used as one step.
        last_id = self.write(settings.count_up, _ITEM_COUNTER, len(news))
        next_id = last_id - len(news) + 1
        known = self._ids_by_key({new.key for new in news if new.key})
        self.lock([*known.values(), *(new.case_id for new in news if new.case_id)])
        created = []
        for position, new in enumerate(news):
            if new.key and new.key in known:
                created.append(Created(self.item(known[new.key]), is_new=False))
                continue
            created.append(Created(self._create(next_id, new, actor, position), is_new=True))
            if new.key:
                known[new.key] = next_id
            next_id += 1
        if unused := last_id + 1 - next_id:
            self.write(settings.count_up, _ITEM_COUNTER, -unused)
        return created

    def send(self, notice: Notice) -> None:
        self.effects += 1
        self._outbox.append(mail_row(notice, self.now))
        self.signals.add(Signal.MAIL)

    def flush(self) -> None:
        connection, records = self._connection, self.records
        rows = [self._item_row(item) for item in records.changed_items.values()]
        if any(row["due_at"] or row["timeout_at"] or row["scan_at"] for row in rows):
            self.signals.add(Signal.TIMERS)
        offers = [documents.offer_row(offer) for offer in records.changed_offers.values()]
        holds = [documents.hold_row(hold) for hold in records.changed_holds.values()]
        assigned = sorted(records.newly_assigned.items())
        stamps = [{"person": person, "last_assigned": stamp} for person, stamp in assigned]
        upsert_all(connection, tables.items, rows)
        upsert_all(connection, tables.offers, offers)
        upsert_all(connection, tables.holds, holds)
        upsert_all(connection, tables.assignments, stamps)
        insert_all(connection, tables.events, [documents.event_row(e) for e in self.events])
        insert_all(connection, tables.outbox, self._outbox)

    def _create(self, item_id: int, new: NewItem, actor: Actor, position: int) -> Item:
        try:
            if new.case_id is not None and self.item(new.case_id).kind is not Kind.CASE:
                raise Invalid(f"Item {new.case_id} is not a case.")
            change = create(item_id, new, self._context, actor)
            if len(self.records.changed_offers) + len(change.offers) > limits.OFFERS_AT_ONCE:
                raise Invalid(
                    f"One request can make {limits.OFFERS_AT_ONCE:,} offers. Send fewer items."
                )
        except Refusal as refusal:
            raise InvalidItem(str(refusal), position) from None
        self._stage(change, None, notices_for(change))
        return change.item

    def _stage(self, change: Change, before: Item | None, notices: list[Notice]) -> None:
        self.effects += 1
        self._items[change.item.id] = change.item
        self.records.lay_over(change, before)
        self.events += change.events
        for notice in notices:
            self.send(notice)
        for webhook in self.config.webhooks:
            for event in change.events:
                if not webhook.events or event.name in webhook.events:
                    self._outbox.append(webhook_row(webhook.name, event, change.item))
                    self.signals.add(Signal.WEBHOOKS)

    def _item_row(self, item: Item) -> dict[str, Any]:
        row = documents.item_row(item)
        if isinstance(item, DamagedItem):  # what is left of it may still be worth something
            row["document"] = items.load(self._connection, [item.id])[0].document
        return row

    def _ids_by_key(self, keys: Collection[str]) -> dict[str, int]:
        if not keys:
            return {}
        staged = self.records.changed_items.values()
        known = items.ids_by_key(self._connection, keys)
        return known | {item.key: item.id for item in staged if item.key and item.key in keys}

    def _remember(self, rows: Iterable[ItemRow]) -> None:
        for row in rows:
            if row.id not in self._items:
                self._items[row.id] = read_item(row)
