"""Lists are paged by the id of their last row, so that any page costs the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

PAGE_SIZE = 25


@dataclass(frozen=True, slots=True)
class Page(Generic[T]):
    rows: Sequence[T]
    onward: int | None
    """Where the next page starts, if there is one."""


def page_of(rows: Sequence[T], id_of: Callable[[T], int], size: int = PAGE_SIZE) -> Page[T]:
    """Read one row more than a page holds: it tells whether there is another page."""
    return Page(rows[:size], id_of(rows[size - 1]) if len(rows) > size else None)
