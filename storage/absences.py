"""Away dates that people set while Dibs runs."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from storage.tables import absences

_NOT_OVER = (
    select(absences).where(absences.c.last_day >= bindparam("day")).order_by(absences.c.first_day)
)


class StoredAbsence(NamedTuple):
    id: int
    person: str
    first_day: date
    last_day: date
    stand_in: str | None


def not_over_by(connection: Connection, day: date) -> Sequence[StoredAbsence]:
    return [StoredAbsence(*row) for row in connection.execute(_NOT_OVER, {"day": day})]


def add(
    connection: Connection, person: str, first_day: date, last_day: date, stand_in: str | None
) -> StoredAbsence:
    """Replaces the person's absences that it overlaps."""
    connection.execute(
        absences.delete().where(
            absences.c.person == person,
            absences.c.first_day <= last_day,
            absences.c.last_day >= first_day,
        )
    )
    insert = absences.insert().values(
        person=person, first_day=first_day, last_day=last_day, stand_in=stand_in
    )
    return StoredAbsence._make(connection.execute(insert.returning(absences)).one())


def remove(connection: Connection, person: str, absence_id: int | None) -> int:
    """One of the person's absences, or all of them. Returns how many there were."""
    delete = absences.delete().where(absences.c.person == person)
    if absence_id is not None:
        delete = delete.where(absences.c.id == absence_id)
    return connection.execute(delete).rowcount
