"""Reading items and their past."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Query
from pydantic import Field

from agent.core.directory import canonical
from agent.core.item import Status
from agent.engine import reading
from agent.engine.documents import read_offer
from agent.web.api.access import Calling
from agent.web.api.names import find_queue, find_user, find_workflow
from agent.web.api.problems import Faults, may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Id, Name, Paging
from agent.web.api.views import (
    EventView,
    ItemView,
    OfferView,
    event_view,
    offer_view,
    show_item,
    show_items,
    split_page,
)
from storage import history
from storage.listing import ItemFilter, count

router = api_router("items")

_LARGEST_OFFER_NUMBER = 2**31 - 1


class ItemQuery(Paging):
    status: list[Status] = Field([], max_length=len(Status))
    """May be repeated."""
    workflow: Name | None = None
    responsible: Name | None = None
    creator: Name | None = None
    queue: Name | None = None
    key: Name | None = None
    exception: bool | None = None
    unclaimed: bool = False
    """Only those that need somebody and have nobody."""
    search: Name | None = None
    """Words in the title or key, or an item's number."""


@dataclass(slots=True)
class ItemPage:
    items: list[ItemView]
    next_cursor: int | None


@dataclass(slots=True)
class EventPage:
    events: list[EventView]
    next_cursor: int | None


@dataclass(slots=True)
class OfferPage:
    offers: list[OfferView]
    next_cursor: int | None


@router.get("/items")
async def list_items(query: Annotated[ItemQuery, Query()], caller: Calling) -> ItemPage:
    """Newest first."""
    wanted = ItemFilter(
        statuses=[status.value for status in query.status],
        key=query.key,
        exception=query.exception,
        unclaimed=query.unclaimed,
        search=query.search,
        **await _names_in(query, caller),
    )
    runtime = caller.runtime
    found = await runtime.database.read(reading.item_page, wanted, query.cursor, query.limit + 1)
    page, cursor = split_page(found, query.limit, lambda item: item.id)
    return ItemPage(await show_items(runtime, page), cursor)


@router.get("/items/{item_id}", responses=may_answer(404))
async def get_item(item_id: Id, caller: Calling) -> ItemView:
    item = await caller.runtime.database.read(reading.item, item_id)
    return await show_item(caller.runtime, item)


@router.get("/items/{item_id}/events", responses=may_answer(404))
async def list_events(item_id: Id, query: Annotated[Paging, Query()], caller: Calling) -> EventPage:
    """The item's history, oldest first. An event's `id` also works as a cursor."""
    read = caller.runtime.database.read
    found = await read(reading.events, item_id, query.cursor or 0, query.limit + 1)
    if not found:
        await read(reading.item, item_id)
    page, cursor = split_page(found, query.limit, lambda row: row[0])
    return EventPage([event_view(*row) for row in page], cursor)


@router.get("/items/{item_id}/offers", responses=may_answer(404))
async def list_offers(item_id: Id, query: Annotated[Paging, Query()], caller: Calling) -> OfferPage:
    """Everyone who was asked or skipped, in order."""
    read, after = caller.runtime.database.read, min(query.cursor or 0, _LARGEST_OFFER_NUMBER)
    found = await read(history.offers_after, item_id, after, query.limit + 1)
    if not found:
        await read(reading.item, item_id)
    offers = [offer_view(read_offer(document)) for document in found]
    page, cursor = split_page(offers, query.limit, lambda offer: offer.number)
    return OfferPage(list(page), cursor)


async def _names_in(query: ItemQuery, caller: Calling) -> dict[str, Any]:
    """A name that has left the configuration still finds its items; any other is a mistake."""
    config = caller.runtime.config
    finders: dict[str, Callable[[str], str | None]] = {
        "workflow": lambda typed: find_workflow(typed, config).name,
        "responsible": lambda typed: find_user(typed, config.directory),
        "creator": lambda typed: find_user(typed, config.directory),
        "queue": lambda typed: find_queue(typed, config),
    }
    names: dict[str, Any] = {}
    for field, find in finders.items():
        if typed := getattr(query, field):
            try:
                names[field] = find(typed)
            except ValueError as error:
                former: dict[str, Any] = {field: canonical(typed)}
                if not await caller.runtime.database.read(count, ItemFilter(**former), 1):
                    raise Faults([(("query", field), str(error))]) from None
                names |= former
    return names
