"""Bounded parts of an item's past, however long it has grown."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from storage.tables import events, offers


def offers_after(connection: Connection, item_id: int, number: int, limit: int) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(offers.c.item_id == item_id, offers.c.number > number)
    return connection.scalars(wanted.order_by(offers.c.number).limit(limit)).all()


def latest_events(connection: Connection, item_id: int, limit: int) -> list[tuple[int, bytes]]:
    """Newest first, each with its id."""
    wanted = select(events.c.id, events.c.document).where(events.c.item_id == item_id)
    rows = connection.execute(wanted.order_by(events.c.id.desc()).limit(limit))
    return [(row.id, row.document) for row in rows]
