"""When mail was lately sent, so that `smtp.rate` holds across restarts and instances."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, select

from storage.statements import insert_all
from storage.tables import recent_mail


def add(connection: Connection, moments: Sequence[datetime], forget_before: datetime) -> None:
    connection.execute(recent_mail.delete().where(recent_mail.c.sent_at < forget_before))
    insert_all(connection, recent_mail, [{"sent_at": moment} for moment in moments])


def moments(connection: Connection) -> Sequence[datetime]:
    """Oldest first."""
    return connection.scalars(select(recent_mail.c.sent_at).order_by(recent_mail.c.sent_at)).all()
