"""An item's page."""

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from agent.core.directory import Directory
from agent.core.events import Event, EventName
from agent.core.item import Item
from agent.core.offer import OfferState
from agent.core.people import exception_list, people
from agent.core.permissions import claim_refusal
from agent.core.phrases import describe
from agent.core.refusals import Refusal
from agent.core.rules import DESCRIPTIONS
from agent.core.timers import upcoming
from agent.engine import reading
from agent.engine.documents import read_event, read_offer
from agent.web.common import runtime_of, status_for
from agent.web.pages.access import Id, SignedInRoute, Viewer, no_such_item, viewer_of
from agent.web.pages.forms import Form, read_query, suggestions
from agent.web.pages.my_work import open_offer
from agent.web.pages.paging import PAGE_SIZE, Page, page_of
from agent.web.pages.rendering import READ, render
from agent.web.pages.timeline import read_timeline
from storage import history

router = APIRouter(route_class=SignedInRoute)


@router.api_route("/items/{item_id}", methods=READ)
async def show_item(request: Request, item_id: Id) -> Response:
    return await item_page(request, item_id, Form({}))


async def item_page(
    request: Request, item_id: int, form: Form, refusal: Refusal | None = None
) -> Response:
    runtime, viewer, query = runtime_of(request), viewer_of(request), read_query(request)
    read, config, now = runtime.database.read, runtime.config, runtime.clock.now()
    item = await read(visible_item, item_id, viewer, config.directory)
    return render(
        request,
        "item",
        status_for(refusal) if refusal else 200,
        item=item,
        offer=open_offer(item, viewer.name, now),
        can_claim=not claim_refusal(viewer.name, item, config.directory),
        timeline=await read(read_timeline, item, config, now, query.number("turns")),
        upcoming=sorted(upcoming(item, config.schedule, now), key=lambda action: action.at),
        history=await read(_history, item_id, query.number("history")),
        describe=describe,
        rule_descriptions=DESCRIPTIONS,
        people=suggestions(config.directory) if viewer.is_admin else [],
        query=query,
        form=form,
        error=str(refusal) if refusal else None,
    )


def visible_item(
    connection: Connection, item_id: int, viewer: Viewer, directory: Directory
) -> Item:
    item = reading.items_by_id(connection, [item_id]).get(item_id)
    if item and (viewer.is_admin or _concerns(connection, viewer.name, item, directory)):
        return item
    raise no_such_item(item_id)


def _concerns(connection: Connection, user: str, item: Item, directory: Directory) -> bool:
    """Whether the person has or had a part in it, is told of it, or could claim it."""
    turns = map(read_offer, history.turns_of(connection, user, item.id))
    return (
        user in (item.responsible, item.creator)
        or any(turn.state is not OfferState.SKIPPED for turn in turns)
        or history.has_held(connection, user, item.id)
        or any(user in people(step.inform, item, directory) for step in item.workflow.steps)
        or user in exception_list(item, directory)
        or not claim_refusal(user, item, directory)
    )


def _history(connection: Connection, item_id: int, before: int | None) -> Page[Event]:
    rows = history.events_before(connection, item_id, before, PAGE_SIZE + 1)
    page = page_of(rows, lambda row: row[0])
    events = (read_event(document) for _, document in page.rows)
    # The timeline shows when each offer went out.
    return Page([event for event in events if event.name is not EventName.OFFER_SENT], page.onward)
