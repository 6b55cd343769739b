"""Lists of items, paged by id so that any page costs the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, false, func, or_, select

from storage.items import STORED, ItemRow
from storage.tables import items

_MOST_ID_DIGITS = 18


@dataclass(frozen=True, kw_only=True)
class ItemFilter:
    statuses: Sequence[str] = ()
    workflow: str | None = None
    responsible: str | None = None
    holder: str | None = None
    """Like `responsible`, without the items that are finished."""
    creator: str | None = None
    queue: str | None = None
    key: str | None = None
    exception: bool | None = None
    unclaimed: bool = False
    """Those that need somebody and have nobody."""
    search: str | None = None
    """Words in the title or key, or an item's number."""


def search_text(*texts: str | None) -> str:
    """Folded here, because SQLite ignores the case of ASCII letters only."""
    return " ".join(filter(None, texts)).casefold()


def page(
    connection: Connection, wanted: ItemFilter, before: int | None, limit: int
) -> Sequence[ItemRow]:
    """Newest first."""
    newest = STORED.where(*_conditions(wanted)).order_by(items.c.id.desc()).limit(limit)
    if before is not None:
        newest = newest.where(items.c.id < before)
    if len(wanted.statuses) <= 1:
        statuses = [items.c.status == status for status in wanted.statuses]
        return connection.execute(newest.where(*statuses)).all()
    # One walk down the index for each status; IN would sort all that match.
    pages = (connection.execute(newest.where(items.c.status == s)) for s in set(wanted.statuses))
    return sorted((row for rows in pages for row in rows), key=lambda row: -row.id)[:limit]


def count(connection: Connection, wanted: ItemFilter, at_most: int) -> int:
    matching = select(items.c.id).where(*_conditions(wanted)).limit(at_most)
    if wanted.statuses:
        matching = matching.where(items.c.status.in_(wanted.statuses))
    return connection.execute(select(func.count()).select_from(matching.subquery())).scalar_one()


def _conditions(wanted: ItemFilter) -> list[ColumnElement[bool]]:
    conditions = [
        items.c[name] == value
        for name in ("workflow", "responsible", "holder", "creator", "queue", "key")
        if (value := getattr(wanted, name)) is not None
    ]
    if wanted.exception is not None:
        exception = items.c.exception
        conditions.append(exception.is_not(None) if wanted.exception else exception.is_(None))
    if wanted.unclaimed:
        conditions.append(items.c.unclaimed == True)  # noqa: E712 - the form that the index serves
    return conditions + [_mentions(word) for word in search_text(wanted.search).split()]


def _mentions(word: str) -> ColumnElement[bool]:
    digits = word.removeprefix("#")
    is_id = digits.isascii() and digits.isdigit() and len(digits) <= _MOST_ID_DIGITS
    return or_(
        items.c.search_text.contains(word, autoescape=True),
        items.c.id == int(digits) if is_id else false(),
    )
