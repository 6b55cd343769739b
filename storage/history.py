"""An item's past: its offers, holds and events, as stored documents."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, bindparam, exists, select

from storage.tables import events, holds, offers

_OFFER = select(offers.c.document).where(offers.c.reference == bindparam("reference"))
_HOLD = select(holds.c.document).where(holds.c.reference == bindparam("reference"))
_TURNS = select(offers.c.document).where(
    offers.c.item_id == bindparam("item_id"), offers.c.round == bindparam("round")
)
_TURNS_OF_PERSON = _TURNS.where(offers.c.person == bindparam("person"))


def offer(connection: Connection, reference: str) -> bytes | None:
    return connection.execute(_OFFER, {"reference": reference}).scalar()


def hold(connection: Connection, reference: str) -> bytes | None:
    return connection.execute(_HOLD, {"reference": reference}).scalar()


def turns(
    connection: Connection, item_id: int, round_number: int, person: str | None
) -> Sequence[bytes]:
    values = {"item_id": item_id, "round": round_number, "person": person}
    return connection.scalars(_TURNS_OF_PERSON if person else _TURNS, values).all()


def offers_from(connection: Connection, item_ids: Collection[int], first: int) -> Sequence[bytes]:
    """These items' offers in order, from the one with that number on."""
    wanted = select(offers.c.document).where(
        offers.c.item_id.in_(item_ids), offers.c.number >= first
    )
    return connection.scalars(wanted.order_by(offers.c.item_id, offers.c.number)).all()


def events_after(
    connection: Connection, item_id: int, after: int, limit: int
) -> list[tuple[int, bytes]]:
    wanted = select(events.c.id, events.c.document).where(
        events.c.item_id == item_id, events.c.id > after
    )
    rows = connection.execute(wanted.order_by(events.c.id).limit(limit))
    return [(row.id, row.document) for row in rows]


def open_offers_after(
    connection: Connection, person: str, item_id: int, limit: int
) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(
        offers.c.open_for == person, offers.c.item_id > item_id
    )
    return connection.scalars(wanted.order_by(offers.c.item_id).limit(limit)).all()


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


def offers_after(connection: Connection, item_id: int, number: int, limit: int) -> Sequence[bytes]:
    wanted = select(offers.c.document).where(offers.c.item_id == item_id, offers.c.number > number)
    return connection.scalars(wanted.order_by(offers.c.number).limit(limit)).all()
