"""Stored things as the core's types. Pass these to `Database.read`."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from sqlalchemy import Connection

from agent.core.events import Event
from agent.core.item import Item
from agent.core.offer import Hold, Offer
from agent.core.refusals import NotFound
from agent.engine.batch import LARGEST_ID
from agent.engine.documents import read_event, read_hold, read_item, read_offer
from storage import history, items, listing
from storage.listing import ItemFilter


def item(connection: Connection, item_id: int) -> Item:
    if 0 < item_id <= LARGEST_ID and (rows := items.load(connection, [item_id])):
        return read_item(rows[0])
    raise NotFound(f"There is no item {item_id}.")


def items_by_id(connection: Connection, ids: Collection[int]) -> dict[int, Item]:
    return {row.id: read_item(row) for row in items.load(connection, ids)} if ids else {}


def item_page(
    connection: Connection, wanted: ItemFilter, before: int | None, limit: int
) -> list[Item]:
    return [read_item(row) for row in listing.page(connection, wanted, before, limit)]


def offer_or_hold(connection: Connection, reference: str) -> Offer | Hold | None:
    if document := history.offer(connection, reference):
        return read_offer(document)
    document = history.hold(connection, reference)
    return read_hold(document) if document else None


def latest_offers(connection: Connection, of: Sequence[Item], most: int) -> dict[int, list[Offer]]:
    """Each item's last `most` offers and skips, in order. Open ones need no query."""
    found = {item.id: list(item.offers.values())[-most:] for item in of}
    by_first_number = defaultdict(list)
    for item in of:
        if item.turn_count > len(item.offers):
            found[item.id] = []
            by_first_number[max(1, item.turn_count - most + 1)].append(item.id)
    for first, ids in by_first_number.items():
        for offer in map(read_offer, history.offers_from(connection, ids, first)):
            found[offer.item_id].append(offer)
    return found


def events(connection: Connection, item_id: int, after: int, limit: int) -> list[tuple[int, Event]]:
    """Oldest first, each with the id to go on from."""
    rows = history.events_after(connection, item_id, after, limit)
    return [(event_id, read_event(document)) for event_id, document in rows]
