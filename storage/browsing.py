"""What the pages look up. Each query is bounded, however much is stored."""

from collections.abc import Sequence

from sqlalchemy import Connection, exists, select

from storage.tables import events, holds, items, offers


def with_exception(connection: Connection, before: int | None, limit: int) -> Sequence[int]:
    """Item ids, newest first. Adding 0 keeps the database from walking all items in order."""
    item_id = items.c.id + 0
    wanted = select(items.c.id).where(items.c.exception.is_not(None))
    if before is not None:
        wanted = wanted.where(item_id < before)
    return connection.scalars(wanted.order_by(item_id.desc()).limit(limit)).all()


def open_offers_after(
    connection: Connection, person: str, item_id: int, limit: int
) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(
        offers.c.open_for == person, offers.c.item_id > item_id
    )
    return connection.scalars(wanted.order_by(offers.c.item_id).limit(limit)).all()


def turns_between(connection: Connection, item_id: int, first: int, last: int) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(
        offers.c.item_id == item_id, offers.c.number.between(first, last)
    )
    return connection.scalars(wanted.order_by(offers.c.number)).all()


def turns_of(connection: Connection, person: str, item_id: int) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(offers.c.person == person, offers.c.item_id == item_id)
    return connection.scalars(wanted).all()


def has_held(connection: Connection, person: str, item_id: int) -> bool:
    held = exists().where(holds.c.item_id == item_id, holds.c.person == person)
    return bool(connection.scalar(select(held)))


def events_before(
    connection: Connection, item_id: int, before: int | None, limit: int
) -> list[tuple[int, bytes]]:
    """Newest first."""
    wanted = select(events.c.id, events.c.document).where(events.c.item_id == item_id)
    if before is not None:
        wanted = wanted.where(events.c.id < before)
    rows = connection.execute(wanted.order_by(events.c.id.desc()).limit(limit))
    return [(row.id, row.document) for row in rows]
