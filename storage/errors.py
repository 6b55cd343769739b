"""Faults of the database, as opposed to faults of a statement."""

import sqlite3

from sqlalchemy import exc

# Connection, transaction rollback, read-only, resources, operator intervention, system error
_PASSING_SQL_STATES = ("08", "40", "25006", "25P03", "53", "55P03", "57", "58")
_CONFLICT_SQL_STATES = ("40001", "40P01")


class CannotOpen(Exception):
    """The database cannot be used as it is. The message says why, and what to do."""


class Unavailable(Exception):
    """The database does not work just now. The same request may succeed later."""


class Contention(Unavailable):
    """Another instance was in the way. Nothing was written."""


def as_unavailable(error: Exception) -> Unavailable | None:
    """None if the statement is at fault, so that trying again would not help."""
    cause = error.orig if isinstance(error, exc.DBAPIError) and error.orig else error
    state = str(getattr(cause, "sqlstate", None) or "")
    reason = (str(cause).strip() or type(cause).__name__).splitlines()[0]
    if state in _CONFLICT_SQL_STATES:
        return Contention(reason)
    passing = (
        state.startswith(_PASSING_SQL_STATES)
        or isinstance(cause, OSError | exc.TimeoutError | sqlite3.OperationalError)
        or isinstance(error, exc.InterfaceError)
        or getattr(error, "connection_invalidated", False)
    )
    return Unavailable(reason) if passing else None
