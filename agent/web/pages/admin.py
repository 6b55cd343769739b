"""What is stuck, and the list of all items."""

from dataclasses import replace

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from agent.core import limits
from agent.core.directory import canonical
from agent.core.item import FINISHED, Item, Status
from agent.core.refusals import Invalid
from agent.engine import reading
from agent.engine.health import NOT_TRIED, check_health
from agent.web.common import runtime_of
from agent.web.pages.access import AdminRoute
from agent.web.pages.forms import Form, read_query, suggestions
from agent.web.pages.paging import PAGE_SIZE, Page, page_of
from agent.web.pages.rendering import READ, render
from storage import inbound, listing, outbox
from storage.listing import ItemFilter

router = APIRouter(prefix="/admin", route_class=AdminRoute)

COUNTED_UP_TO = 1_000
_VIEWS = {
    "": ItemFilter(),
    "exception": ItemFilter(exception=True),
    "unclaimed": ItemFilter(unclaimed=True),
    "open": ItemFilter(statuses=[status for status in Status if status not in FINISHED]),
    **{status.value: ItemFilter(statuses=[status]) for status in Status},
}


@router.api_route("", methods=READ)
async def overview(request: Request) -> Response:
    runtime = runtime_of(request)
    read, health = runtime.database.read, await check_health(runtime.engine)
    return render(
        request,
        "overview",
        faults={part: why for part, why in health.faults.items() if why not in (None, NOT_TRIED)},
        counts=await read(_counts),
        counted_up_to=COUNTED_UP_TO,
        exceptions=await read(_items, _VIEWS["exception"], None),
        unclaimed=await read(_items, ItemFilter(unclaimed=True, exception=False), None),
    )


@router.api_route("/items", methods=READ)
async def list_items(request: Request) -> Response:
    runtime, query = runtime_of(request), read_query(request)
    found: Page[Item] = Page([], None)
    error = None
    try:
        wanted = _filter(request, query)
        found = await runtime.database.read(_items, wanted, query.number("before"))
    except Invalid as refusal:
        error = str(refusal)
    return render(
        request,
        "items",
        422 if error else 200,
        items=found,
        workflows=list(runtime.config.workflows),
        people=suggestions(runtime.config.directory),
        query=query,
        error=error,
    )


def _filter(request: Request, query: Form) -> ItemFilter:
    view = _VIEWS.get(query["status"])
    if view is None:
        raise Invalid("There is no such status. Choose one from the list.")
    return replace(
        view,
        workflow=canonical(query.text("workflow", limits.NAME) or "") or None,
        responsible=query.person("person", runtime_of(request).config.directory),
        search=query.text("search", limits.NAME),
    )


def _items(connection: Connection, wanted: ItemFilter, before: int | None) -> Page[Item]:
    rows = reading.item_page(connection, wanted, before, PAGE_SIZE + 1)
    return page_of(rows, lambda item: item.id)


def _counts(connection: Connection) -> dict[str, int]:
    depths = outbox.depths(connection).values()
    return {
        view: listing.count(connection, _VIEWS[view], COUNTED_UP_TO)
        for view in ("exception", "unclaimed", "in_progress")
    } | {
        "outbox": sum(depth.waiting + depth.failed for depth in depths),
        "given_up": sum(depth.failed for depth in depths),
        "set_aside": inbound.count_set_aside(connection),
    }
