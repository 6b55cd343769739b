"""Single values that every instance shares: keys, cursors, counters and health."""

from datetime import datetime

from sqlalchemy import Connection, bindparam, select

from storage.statements import insert_into, upsert_all
from storage.tables import counters, settings

_GET = select(settings.c.value).where(settings.c.name == bindparam("name"))


def get(connection: Connection, name: str) -> str | None:
    return connection.execute(_GET, {"name": name}).scalar()


def put(connection: Connection, name: str, value: str) -> None:
    upsert_all(connection, settings, [{"name": name, "value": value}])


def get_or_put(connection: Connection, name: str, value: str) -> str:
    """Instances that race all get the same value."""
    insert = insert_into(settings, connection.dialect.name).on_conflict_do_nothing()
    connection.execute(insert, {"name": name, "value": value})
    return get(connection, name) or value


def get_moment(connection: Connection, name: str) -> datetime | None:
    value = get(connection, name)
    return datetime.fromisoformat(value) if value else None


def put_moment(connection: Connection, name: str, moment: datetime) -> None:
    put(connection, name, moment.isoformat())


def count_up(connection: Connection, name: str, by: int) -> int:
    """The counter's new value. It stays locked until the transaction ends."""
    insert = insert_into(counters, connection.dialect.name).values(name=name, value=by)
    upsert = insert.on_conflict_do_update(
        index_elements=[counters.c.name], set_={"value": counters.c.value + insert.excluded.value}
    )
    return int(connection.execute(upsert.returning(counters.c.value)).scalar_one())
