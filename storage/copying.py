"""Moving every row from one database to another."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sqlalchemy import Connection, func, inspect, select

from storage import sqlite_file
from storage.errors import CannotOpen
from storage.opening import open_database
from storage.schema import is_current, migrate
from storage.tables import items, metadata, settings

if TYPE_CHECKING:  # asyncpg is optional
    from storage.postgres import PostgresDatabase
    from storage.postgres_server import Server

_ROWS_AT_ONCE = 200


async def copy_to_postgres(source: Path, url: str) -> int:
    """All or nothing, leaving the file's data as it is. Returns the number of items."""
    with (
        sqlite_file.without_daemon(source),
        sqlite_file.explaining_faults(f"copy {source}"),
        sqlite_file.connect(source) as reading,
    ):
        reading.exec_driver_sql("BEGIN")  # never committed, so an older release's file stays so
        require_dibs_data(reading, str(source))
        migrate(reading, str(source))
        server = await reach_server(url)
        return await server.transact(partial(_fill, server, reading))


async def reach_server(url: str) -> "Server":
    database = await open_database(url, own=False)
    await database.close()
    return cast("PostgresDatabase", database).server


def copy_rows(reading: Connection, writing: Connection) -> None:
    for table in metadata.sorted_tables:
        every_row = select(table).execution_options(yield_per=_ROWS_AT_ONCE)
        for rows in reading.execute(every_row).partitions():
            writing.execute(table.insert(), [row._asdict() for row in rows])


def count_items(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(items)).scalar_one()


def require_dibs_data(connection: Connection, shown_as: str) -> None:
    is_current(connection, shown_as)  # refuses a newer release's
    if not inspect(connection).has_table(items.name):
        raise CannotOpen(f"Dibs has stored nothing in {shown_as}. Check that it is the right one.")


def _fill(server: "Server", reading: Connection, writing: Connection) -> int:
    server.prepare(writing)
    server.exclude_instances(writing)
    # A daemon that was only started and stopped has left settings, and nothing worth keeping.
    writing.execute(settings.delete())
    if any(writing.execute(select(table).limit(1)).first() for table in metadata.sorted_tables):
        raise CannotOpen(f"{server.shown} is not empty. Copy into a new database.")
    copy_rows(reading, writing)
    _continue_sequences(writing)
    return count_items(writing)


def _continue_sequences(connection: Connection) -> None:
    for table in metadata.sorted_tables:
        if (column := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(select(func.setval(sequence, func.max(column))))
