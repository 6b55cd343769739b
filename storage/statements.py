"""Bulk statements, in whichever dialect the connection speaks."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection, Dialect, Table
from sqlalchemy.dialects import postgresql, sqlite

Values = Mapping[str, Any]
Parameters = tuple[Any, ...]

_BLOCK = 20


class _Prepared(NamedTuple):
    sql: str
    values_of: Callable[[Values], Sequence[Any]]
    converters: list[tuple[int, Callable[[Any], Any]]]


def insert_into(table: Table, dialect: str) -> postgresql.Insert | sqlite.Insert:
    return postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)


def insert_all(connection: Connection, table: Table, rows: Sequence[Values]) -> None:
    _write_all(connection, table, rows, replacing=False)


def upsert_all(connection: Connection, table: Table, rows: Sequence[Values]) -> None:
    """Insert whole rows, replacing any with the same primary key."""
    _write_all(connection, table, rows, replacing=True)


def _write_all(
    connection: Connection, table: Table, rows: Sequence[Values], *, replacing: bool
) -> None:
    """SQLAlchemy's own handling of each row's parameters costs more than writing the row."""
    if not rows:
        return
    sql, values_of, converters = _prepare(table, tuple(rows[0]), replacing, connection.dialect)
    parameters = []
    for row in rows:
        values = list(values_of(row))
        for position, convert in converters:
            if values[position] is not None:
                values[position] = convert(values[position])
        parameters.append(tuple(values))
    if connection.dialect.name == "sqlite":
        parameters = _write_in_blocks(connection, sql, parameters)
    if parameters:
        connection.exec_driver_sql(sql, parameters)


def _write_in_blocks(connection: Connection, sql: str, rows: list[Parameters]) -> list[Parameters]:
    """Many rows to a statement, since SQLite's thread waits for the GIL after each one.

    Returns the rows that are left over.
    """
    whole = len(rows) - len(rows) % _BLOCK
    if whole:
        marks = f"({', '.join('?' * len(rows[0]))})"
        blocks = [tuple(chain(*rows[at : at + _BLOCK])) for at in range(0, whole, _BLOCK)]
        connection.exec_driver_sql(sql.replace(marks, ", ".join([marks] * _BLOCK)), blocks)
    return rows[whole:]


@lru_cache(maxsize=64)
def _prepare(table: Table, given: tuple[str, ...], replacing: bool, dialect: Dialect) -> _Prepared:
    insert = insert_into(table, dialect.name).inline()
    if replacing:
        insert = insert.on_conflict_do_update(
            index_elements=list(table.primary_key),
            set_={c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key},
        )
    compiled = insert.compile(dialect=dialect, column_keys=list(given))
    names = compiled.positiontup or []
    processors = (
        table.c[name].type.dialect_impl(dialect).bind_processor(dialect) for name in names
    )
    return _Prepared(
        str(compiled),
        itemgetter(*names) if len(names) > 1 else lambda row: [row[names[0]]],
        [(position, convert) for position, convert in enumerate(processors) if convert],
    )
