"""Finding the item that a person or robot should pull next."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import islice

from sqlalchemy import Connection

from agent.core.commands import Pull
from agent.core.directory import Directory
from agent.core.events import Actor
from agent.core.item import Item
from agent.core.permissions import may_pull
from agent.core.refusals import Conflict, Forbidden, NotFound
from agent.engine.batch import Batch
from agent.engine.documents import read_item, read_lane
from agent.engine.engine import Engine
from storage import items

# Several are tried in one transaction, because others may be pulling at the same moment.
_SHORTLIST = 8
_LARGEST_PAGE = 256


async def pull(engine: Engine, user: str, actor: Actor, queue: str | None = None) -> Item | None:
    """Take the most pressing item from the user's queues, or from one of them."""
    while True:
        directory = engine.config.directory
        if not directory.is_active(user):
            raise Forbidden(f"{user} is not an active user, and so cannot pull.")
        # The search may pass over many items, so it stays outside the transaction.
        shortlist = await engine.database.read(
            _shortlist, user, queue, directory, engine.clock.now()
        )
        if not shortlist:
            return None
        if item := await engine.transact(partial(_take_first, shortlist, user, actor)):
            return item


def _take_first(shortlist: list[int], user: str, actor: Actor, batch: Batch) -> Item | None:
    for item_id in shortlist:
        try:
            return batch.apply(item_id, Pull(user), actor).item
        except (Conflict, NotFound):
            continue
    return None


def _shortlist(
    connection: Connection, user: str, only: str | None, directory: Directory, now: datetime
) -> list[int]:
    found: dict[int, Item] = {}
    for lane in items.lanes(connection):
        queue, team = read_lane(lane)
        if only in (None, queue) and directory.serves(user, queue, team):
            for rejected in (True, False):
                waiting = _waiting(connection, lane, rejected)
                allowed = (item for item in waiting if may_pull(user, item, directory))
                found |= {item.id: item for item in islice(allowed, _SHORTLIST)}
    return sorted(found, key=lambda item_id: _urgency(found[item_id], now))[:_SHORTLIST]


def _urgency(item: Item, now: datetime) -> tuple[int, float, int]:
    """The most overdue; else one that a robot rejected; else due soonest; else the oldest."""
    overdue = item.expires_at is not None and item.expires_at <= now
    due = item.expires_at.timestamp() if item.expires_at else float("inf")
    return 0 if overdue else 1 if item.rejected_by_robot else 2, due, item.id


def _waiting(connection: Connection, lane: str, rejected: bool) -> Iterator[Item]:
    after, limit = None, _SHORTLIST
    while True:
        rows = items.waiting_in_lane(connection, lane, rejected=rejected, after=after, limit=limit)
        yield from map(read_item, rows)
        if len(rows) < limit:
            return
        after, limit = (rows[-1].pull_order, rows[-1].id), _LARGEST_PAGE
