"""Mails and webhook calls that have yet to be delivered. A row goes once it has been."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, or_, select

from storage.tables import outbox

MAIL = "mail"

_DUE = (
    select(outbox)
    .where(
        outbox.c.channel == bindparam("channel"),
        outbox.c.failed_at.is_(None),
        or_(outbox.c.retry_at.is_(None), outbox.c.retry_at <= bindparam("now")),
        outbox.c.id.not_in(bindparam("taken", expanding=True)),
    )
    .order_by(outbox.c.priority, outbox.c.id)
    .limit(bindparam("limit"))
)
_NEXT_RETRY = select(func.min(outbox.c.retry_at)).where(
    outbox.c.retry_at > bindparam("after"), outbox.c.channel == bindparam("channel")
)
_DELETE = outbox.delete().where(outbox.c.id.in_(bindparam("ids", expanding=True)))


class Message(NamedTuple):
    id: int
    channel: str
    priority: int
    kind: str
    recipient: str
    item_id: int | None
    message_key: str
    payload: bytes
    created_at: datetime
    attempts: int
    retry_at: datetime | None
    deferred_since: datetime | None
    failed_at: datetime | None
    error: str | None


class Depth(NamedTuple):
    waiting: int
    failed: int
    oldest: datetime | None


def webhook_channel(name: str) -> str:
    return f"webhook:{name}"


def due(
    connection: Connection, channel: str, now: datetime, taken: Collection[int], limit: int
) -> list[Message]:
    """The next to deliver, apart from those that the caller has `taken` already."""
    values = {"channel": channel, "now": now, "taken": list(taken), "limit": limit}
    return [Message(*row) for row in connection.execute(_DUE, values)]


def next_retry(connection: Connection, channel: str, after: datetime) -> datetime | None:
    return connection.execute(_NEXT_RETRY, {"channel": channel, "after": after}).scalar()


def remove(connection: Connection, ids: Collection[int]) -> None:
    if ids:
        connection.execute(_DELETE, {"ids": list(ids)})


def postpone(
    connection: Connection,
    message_id: int,
    error: str,
    retry_at: datetime | None,
    deferred_since: datetime | None = None,
) -> None:
    _attempted(connection, message_id, error, retry_at=retry_at, deferred_since=deferred_since)


def give_up(connection: Connection, message_id: int, error: str, now: datetime) -> None:
    _attempted(connection, message_id, error, retry_at=None, failed_at=now)


def retry(connection: Connection, message_id: int) -> bool:
    """Make it due now. Returns whether it is still there."""
    again = outbox.update().where(outbox.c.id == message_id)
    return connection.execute(again.values(retry_at=None, failed_at=None)).rowcount == 1


def page(connection: Connection, after: int, limit: int) -> Sequence[Message]:
    oldest = select(outbox).where(outbox.c.id > after).order_by(outbox.c.id).limit(limit)
    return [Message(*row) for row in connection.execute(oldest)]


def depths(connection: Connection) -> dict[str, Depth]:
    """For each channel that has any."""
    waiting = outbox.c.failed_at.is_(None)
    summary = select(
        outbox.c.channel,
        func.count().filter(waiting),
        func.count(outbox.c.failed_at),
        func.min(outbox.c.created_at).filter(waiting),
    )
    rows = connection.execute(summary.group_by(outbox.c.channel))
    return {row.channel: Depth._make(row[1:]) for row in rows}


def _attempted(
    connection: Connection, message_id: int, error: str, **values: datetime | None
) -> None:
    attempt = outbox.update().where(outbox.c.id == message_id)
    connection.execute(attempt.values(attempts=outbox.c.attempts + 1, error=error, **values))
