"""One person's open offers, what they hold, what they could claim, and their days away."""

from datetime import datetime

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from agent.config.model import Config
from agent.core.directory import Directory
from agent.core.item import Item
from agent.core.offer import Offer
from agent.core.permissions import claim_refusal
from agent.core.refusals import Invalid
from agent.engine import away, reading
from agent.engine.documents import read_offer
from agent.engine.pulling import pull
from agent.web.common import runtime_of
from agent.web.pages.access import Id, SignedInRoute, viewer_of
from agent.web.pages.forms import Form, read_form, read_query, suggestions
from agent.web.pages.paging import PAGE_SIZE, Page, page_of
from agent.web.pages.rendering import READ, redirect, render
from storage import history
from storage.listing import ItemFilter

router = APIRouter(prefix="/my", route_class=SignedInRoute)

# Who may claim an item is the core's to say, so unclaimed ones are looked through one by one.
MOST_LOOKED_THROUGH = 1_000
_LOOK_SIZE = 200


@router.api_route("", methods=READ)
async def my_work(request: Request) -> Response:
    return await _page(request, Form({}))


@router.post("/pull")
async def pull_next(request: Request) -> Response:
    viewer = viewer_of(request)
    if item := await pull(runtime_of(request).engine, viewer.name, viewer.actor):
        return redirect(request, f"/items/{item.id}", did="claim")
    return redirect(request, "/my", did="pull_nothing")


@router.post("/away")
async def set_away(request: Request) -> Response:
    runtime, form = runtime_of(request), await read_form(request)
    try:
        days = form.day("first_day"), form.day("last_day")
        stand_in = form.person("stand_in", runtime.config.directory)
        await away.set_away(runtime.engine, viewer_of(request).name, *days, stand_in)
    except Invalid as error:
        return await _page(request, form, str(error))
    return redirect(request, "/my", did="set_away")


@router.post("/away/{absence_id}/remove")
async def remove_away(request: Request, absence_id: Id) -> Response:
    await away.clear_away(runtime_of(request).engine, viewer_of(request).name, absence_id)
    return redirect(request, "/my", did="remove_away")


def open_offer(item: Item, user: str, now: datetime) -> Offer | None:
    return next((o for o in item.offers.values() if o.user == user and not o.is_over(now)), None)


async def _page(request: Request, form: Form, error: str | None = None) -> Response:
    runtime, me, query = runtime_of(request), viewer_of(request).name, read_query(request)
    read, directory, now = runtime.database.read, runtime.config.directory, runtime.clock.now()
    held = await read(reading.item_page, ItemFilter(holder=me), query.number("held"), PAGE_SIZE + 1)
    wanted = query.number("item")
    return render(
        request,
        "my_work",
        422 if error else 200,
        offers=await read(_offers, me, query.number("offers") or 0, now),
        held=page_of(held, lambda item: item.id),
        free=await read(_claimable, me, directory, now, query.number("free"), wanted),
        wanted=wanted,
        can_pull=_has_queue(me, runtime.config),
        absences=await away.coming_absences(runtime.engine, me),
        people=[user for user in suggestions(directory) if user.is_mailable and user.name != me],
        query=query,
        form=form,
        error=error,
    )


def _offers(
    connection: Connection, user: str, after: int, now: datetime
) -> Page[tuple[Item, Offer]]:
    stored = history.open_offers_after(connection, user, after, PAGE_SIZE + 1)
    page = page_of([read_offer(document) for document in stored], lambda offer: offer.item_id)
    items = reading.items_by_id(connection, [offer.item_id for offer in page.rows])
    timely = (offer for offer in page.rows if offer.item_id in items and not offer.is_over(now))
    return Page([(items[offer.item_id], offer) for offer in timely], page.onward)


def _claimable(
    connection: Connection,
    user: str,
    directory: Directory,
    now: datetime,
    before: int | None,
    wanted: int | None,
) -> Page[Item]:
    """The item that the person came for goes first, however far down the list it would be."""

    def is_free(item: Item) -> bool:
        return not claim_refusal(user, item, directory) and not open_offer(item, user, now)

    asked_for = reading.items_by_id(connection, [wanted] if wanted else []).values()
    found = [item for item in asked_for if is_free(item)]
    for _ in range(MOST_LOOKED_THROUGH // _LOOK_SIZE):
        unclaimed = reading.item_page(connection, ItemFilter(unclaimed=True), before, _LOOK_SIZE)
        found += [item for item in unclaimed if item.id != wanted and is_free(item)]
        if len(found) > PAGE_SIZE or len(unclaimed) < _LOOK_SIZE:
            return page_of(found, lambda item: item.id)
        before = unclaimed[-1].id
    return Page(found, before)


def _has_queue(user: str, config: Config) -> bool:
    steps = (step for workflow in config.workflows.values() for step in workflow.steps)
    queues = {step.queue for step in steps if step.queue} | set(config.directory.queues)
    return any(config.directory.serves(user, queue, None) for queue in queues)
