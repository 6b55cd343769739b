"""What became of each message in the mailbox. The messages themselves stay there."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from storage.tables import inbound, items

_LARGEST_ID = 2**63 - 1
_IS_SET_ASIDE = inbound.c.set_aside_at.is_not(None)


class Message(NamedTuple):
    id: int
    fingerprint: str
    uid_validity: int
    uid: int
    received_at: datetime
    sender: str | None
    subject: str | None
    item_id: int | None
    outcome: str
    reason: str | None
    answered_at: datetime | None
    set_aside_at: datetime | None
    retry_wanted_at: datetime | None


def known(connection: Connection, fingerprints: Collection[str]) -> set[str]:
    found = select(inbound.c.fingerprint).where(inbound.c.fingerprint.in_(fingerprints))
    return set(connection.scalars(found))


def relocate(connection: Connection, fingerprint: str, uid_validity: int, uid: int) -> None:
    """Note where a message that was set aside is now, so that a retry finds it."""
    same = inbound.update().where(inbound.c.fingerprint == fingerprint, _IS_SET_ASIDE)
    connection.execute(same.values(uid_validity=uid_validity, uid=uid))


def count_answers(connection: Connection, senders: Collection[str], since: datetime) -> int:
    answered = select(func.count()).where(
        inbound.c.answered_at > since, inbound.c.sender.in_(senders)
    )
    return connection.execute(answered).scalar_one()


def first_item_created_at(connection: Connection) -> datetime | None:
    """No mail from before then can be a reply."""
    return connection.execute(select(items.c.created_at).order_by(items.c.id).limit(1)).scalar()


def set_aside_page(connection: Connection, before: int | None, limit: int) -> list[Message]:
    """Newest first."""
    newest = select(inbound).where(_IS_SET_ASIDE).order_by(inbound.c.id.desc()).limit(limit)
    if before is not None:
        newest = newest.where(inbound.c.id < min(before, _LARGEST_ID))
    return [Message(*row) for row in connection.execute(newest)]


def count_set_aside(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_IS_SET_ASIDE)).scalar_one()


def request_retry(connection: Connection, message_id: int, now: datetime) -> bool:
    """Returns whether such a message is set aside."""
    if not 0 < message_id <= _LARGEST_ID:
        return False
    wanted = inbound.update().where(inbound.c.id == message_id, _IS_SET_ASIDE)
    return connection.execute(wanted.values(retry_wanted_at=now)).rowcount == 1


def to_retry(connection: Connection, now: datetime) -> list[Message]:
    wanted = select(inbound).where(inbound.c.retry_wanted_at <= now)
    return sorted(Message(*row) for row in connection.execute(wanted))


def retry_failed(
    connection: Connection, message_id: int, reason: str, again: datetime | None
) -> None:
    wanted = inbound.update().where(inbound.c.id == message_id)
    connection.execute(wanted.values(retry_wanted_at=again, reason=reason))


def remove(connection: Connection, message_id: int) -> None:
    connection.execute(inbound.delete().where(inbound.c.id == message_id))


def delete_before(connection: Connection, moment: datetime) -> int:
    return connection.execute(inbound.delete().where(inbound.c.received_at < moment)).rowcount
