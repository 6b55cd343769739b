"""Reading and locking items."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, select, tuple_

from storage.tables import Moment, assignments, events, holds, items, offers, outbox

Timer = Literal["due_at", "timeout_at", "scan_at"]
ItemRow = Row[*tuple[Any, ...]]

STORED = select(
    items.c.id,
    items.c.document,
    # Enough to show an item whose document cannot be read.
    items.c.key,
    items.c.title,
    items.c.step,
    items.c.exception,
    items.c.created_at,
)
_BY_ID = STORED.where(items.c.id.in_(bindparam("ids", expanding=True))).order_by(items.c.id)
_LOCK_BY_ID = _BY_ID.with_for_update()
_NEXT_TIMERS = select(
    *(
        select(func.min(timer)).where(timer.is_not(None)).scalar_subquery()
        for timer in (items.c.due_at, items.c.timeout_at, items.c.scan_at)
    )
)


class NextTimers(NamedTuple):
    due_at: datetime | None
    timeout_at: datetime | None
    scan_at: datetime | None


def load(connection: Connection, ids: Collection[int]) -> Sequence[ItemRow]:
    return connection.execute(_BY_ID, {"ids": list(ids)}).all()


def lock(connection: Connection, ids: Collection[int]) -> Sequence[ItemRow]:
    """In the order of their ids, so that instances queue instead of deadlocking."""
    return connection.execute(_LOCK_BY_ID, {"ids": list(ids)}).all()


def lock_due(
    connection: Connection, timer: Timer, until: datetime, limit: int
) -> Sequence[ItemRow]:
    """Passes over those that another instance is working on."""
    due = STORED.where(items.c[timer] <= until).order_by(items.c[timer]).limit(limit)
    return connection.execute(due.with_for_update(skip_locked=True)).all()


def next_timers(connection: Connection) -> NextTimers:
    return NextTimers(*connection.execute(_NEXT_TIMERS).one())


def ids_by_key(connection: Connection, keys: Collection[str]) -> dict[str, int]:
    found = connection.execute(select(items.c.key, items.c.id).where(items.c.key.in_(keys)))
    return {row.key: row.id for row in found}


def inbox_sizes(connection: Connection, people: Collection[str]) -> dict[str, int]:
    counts = select(items.c.inbox, func.count()).where(items.c.inbox.in_(people))
    return dict(connection.execute(counts.group_by(items.c.inbox)).all())


def last_assigned(connection: Connection, people: Collection[str]) -> dict[str, int]:
    found = connection.execute(select(assignments).where(assignments.c.person.in_(people)))
    return {row.person: row.last_assigned for row in found}


def completed_in_case(connection: Connection, case_id: int, workflow: str) -> ItemRow | None:
    completed = STORED.where(items.c.completed_in_case == case_id, items.c.workflow == workflow)
    latest = completed.order_by(items.c.finished_at.desc(), items.c.id.desc()).limit(1)
    return connection.execute(latest).first()


def lanes(connection: Connection) -> list[str]:
    """Hops through the index, which DISTINCT would read whole."""
    found: list[str] = []
    following = select(func.min(items.c.lane)).where(items.c.lane > bindparam("after"))
    while lane := connection.scalar(following, {"after": found[-1] if found else ""}):
        found.append(lane)
    return found


def waiting_in_lane(
    connection: Connection,
    lane: str,
    *,
    rejected: bool,
    after: tuple[datetime, int] | None,
    limit: int,
) -> Sequence[ItemRow]:
    """Those due soonest first, then the oldest."""
    order = items.c.pull_order, items.c.id
    waiting = STORED.add_columns(items.c.pull_order).order_by(*order).limit(limit)
    waiting = waiting.where((items.c.rejected_lane if rejected else items.c.lane) == lane)
    if after:
        waiting = waiting.where(tuple_(*order) > tuple_(*after, types=(Moment(), items.c.id.type)))
    return connection.execute(waiting).all()


def people_with_work(connection: Connection) -> set[str]:
    """Everyone who holds an item or has an open offer."""
    return {
        name
        for column in (items.c.holder, offers.c.open_for)
        for name in connection.scalars(select(column).where(column.is_not(None)).distinct())
    }


def ids_with(connection: Connection, person: str) -> list[int]:
    held = select(items.c.id).where(items.c.holder == person)
    offered = select(offers.c.item_id).where(offers.c.open_for == person)
    return list(connection.scalars(held.union(offered)))


def delete_finished(connection: Connection, before: datetime, limit: int) -> int:
    """Remove finished items with their history, and return how many."""
    old = select(items.c.id).where(items.c.finished_at < before).limit(limit)
    ids = connection.scalars(old.with_for_update(skip_locked=True)).all()
    if ids:
        for table in (offers, holds, events, outbox):
            connection.execute(table.delete().where(table.c.item_id.in_(ids)))
        connection.execute(items.delete().where(items.c.id.in_(ids)))
    return len(ids)
