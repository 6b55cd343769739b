"""Mailed sign-in links and the sessions that they open. Only a digest of each secret is kept."""

import hashlib
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from storage.tables import passes


class Kind(StrEnum):
    SIGN_IN = "sign_in"
    SESSION = "session"


class Pass(NamedTuple):
    person: str
    address: str
    """The mailbox that vouched for them."""
    created_at: datetime
    expires_at: datetime
    destination: str | None = None


_COLUMNS = [passes.c[name] for name in Pass._fields]


def add(connection: Connection, kind: Kind, secret: str, new: Pass) -> None:
    connection.execute(passes.insert().values(digest=_digest(secret), kind=kind, **new._asdict()))


def find(connection: Connection, kind: Kind, secret: str, now: datetime) -> Pass | None:
    row = connection.execute(select(*_COLUMNS).where(_is_valid(kind, secret, now))).first()
    return Pass(*row) if row else None


def spend(connection: Connection, kind: Kind, secret: str, now: datetime) -> Pass | None:
    """Delete it. Of several who try at once, one gets it."""
    spent = passes.delete().where(_is_valid(kind, secret, now)).returning(*_COLUMNS)
    row = connection.execute(spent).first()
    return Pass(*row) if row else None


def count_since(connection: Connection, kind: Kind, person: str, since: datetime) -> int:
    recent = select(func.count()).where(
        passes.c.person == person, passes.c.created_at > since, passes.c.kind == kind
    )
    return connection.execute(recent).scalar_one()


def bearers(connection: Connection) -> list[tuple[str, str]]:
    """Each person and address that has a pass."""
    rows = connection.execute(select(passes.c.person, passes.c.address).distinct())
    return [(row.person, row.address) for row in rows]


def revoke(connection: Connection, person: str, address: str) -> None:
    connection.execute(
        passes.delete().where(passes.c.person == person, passes.c.address == address)
    )


def delete_expired(connection: Connection, now: datetime) -> None:
    connection.execute(passes.delete().where(passes.c.expires_at <= now))


def _is_valid(kind: Kind, secret: str, now: datetime) -> ColumnElement[bool]:
    same = (passes.c.digest == _digest(secret)) & (passes.c.kind == kind)
    return same & (passes.c.expires_at > now)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
