"""What the buttons on an item do.

People click twice, and press buttons on pages that are hours old. So each form says what its
page showed (the offer, the hold, the step or the round), and acts on that or not at all.
"""

from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, Request, Response

from agent.core import limits
from agent.core.commands import Assign, Cancel, Claim, Command, Restart, Update
from agent.core.events import Via
from agent.core.item import Item, Resolution
from agent.core.offer import Offer
from agent.core.refusals import Conflict, Invalid, NotFound, Refusal
from agent.engine import reading
from agent.engine.batch import Batch
from agent.links import Action, Link
from agent.web.common import runtime_of
from agent.web.pages.access import AdminRoute, Id, SignedInRoute, own_path, viewer_of
from agent.web.pages.forms import Form, read_form
from agent.web.pages.item import item_page, visible_item
from agent.web.pages.links import WANTED, answer, command_for, outcome_page, status_of
from agent.web.pages.rendering import redirect

router = APIRouter(route_class=SignedInRoute)
for_admins = APIRouter(route_class=AdminRoute)

Plan = Callable[[Item, Form], Command | None]
"""The command for the item as it now stands; None if what was asked for is already so."""


@router.post("/items/{item_id}/answer")
async def answer_or_finish(request: Request, item_id: Id) -> Response:
    """Accept, decline, done and hand back: the same as by a mailed link."""
    runtime, me, form = runtime_of(request), viewer_of(request).name, await read_form(request)
    subject = await runtime.database.read(reading.offer_or_hold, form["reference"])
    if subject is None or (subject.item_id, subject.user) != (item_id, me):
        raise NotFound("You have no such offer or work.")
    is_offer = isinstance(subject, Offer)
    actions = (Action.ACCEPT, Action.DECLINE) if is_offer else (Action.DONE, Action.RELEASE)
    if form["action"] not in actions:
        raise Invalid(f"The choice here is between {' and '.join(actions)}.")
    link = Link(Action(form["action"]), item_id, subject.reference, me)
    try:
        command = command_for(link.action, link.reference, form, runtime.clock.now())
    except Invalid as refusal:
        return await item_page(request, item_id, form, refusal)
    outcome = await runtime.engine.transact(partial(answer, link, command, Via.PAGE), [item_id])
    if outcome.standing is WANTED[link.action]:
        return _back(request, item_id, form, link.action)
    return outcome_page(request, link, outcome, status_of(link.action, outcome.standing))


@router.post("/items/{item_id}/claim")
async def claim(request: Request, item_id: Id) -> Response:
    me = viewer_of(request).name

    def plan(item: Item, form: Form) -> Command | None:
        _require_same_step(item, form)
        return None if item.hold and item.hold.user == me else Claim(me)

    try:
        return await _act(request, item_id, plan, "claim")
    except NotFound:  # whoever was quicker has also taken it out of this person's sight
        raise NotFound(f"Item {item_id} is not free to claim. Someone may have it now.") from None


@router.post("/items/{item_id}/keep")
async def keep_with_me(request: Request, item_id: Id) -> Response:
    me, keep = viewer_of(request).name, (await read_form(request))["keep"] != "no"

    def plan(item: Item, _: Form) -> Command:
        if keep and item.responsible != me:
            raise Conflict("This is not with you, so you cannot keep it.")
        return Update(keep_with_me=keep)

    return await _act(request, item_id, plan, "keep" if keep else "let_go")


@router.post("/items/{item_id}/acknowledge")
async def acknowledge(request: Request, item_id: Id) -> Response:
    return await _act(request, item_id, lambda *_: Update(acknowledge=True), "acknowledge")


@router.post("/items/{item_id}/note")
async def add_note(request: Request, item_id: Id) -> Response:
    def plan(_: Item, form: Form) -> Command:
        return Update(note=form.required("note", limits.NOTE))

    return await _act(request, item_id, plan, "note")


@for_admins.post("/items/{item_id}/assign")
async def assign(request: Request, item_id: Id) -> Response:
    def plan(item: Item, form: Form) -> Command:
        _require_same_step(item, form)
        user = form.person("person", runtime_of(request).config.directory)
        if user is None:
            raise Invalid("Say whom to assign it to.")
        return Assign(user, form.reason())

    return await _act(request, item_id, plan, "assign")


@for_admins.post("/items/{item_id}/restart")
async def restart(request: Request, item_id: Id) -> Response:
    def plan(item: Item, form: Form) -> Command:
        _require_same_step(item, form)
        if form.number("round") not in (None, item.round_count):
            raise Conflict("A new round has already begun, so it was not restarted again.")
        return Restart()

    return await _act(request, item_id, plan, "restart")


@for_admins.post("/items/{item_id}/cancel")
async def cancel(request: Request, item_id: Id) -> Response:
    def plan(item: Item, form: Form) -> Command | None:
        return None if item.resolution is Resolution.CANCELLED else Cancel(form.reason())

    return await _act(request, item_id, plan, "cancel")


router.include_router(for_admins)


async def _act(request: Request, item_id: int, plan: Plan, did: str) -> Response:
    runtime, viewer, form = runtime_of(request), viewer_of(request), await read_form(request)
    await runtime.database.read(visible_item, item_id, viewer, runtime.config.directory)

    def work(batch: Batch) -> None:
        if (command := plan(batch.item(item_id), form)) is not None:
            batch.apply(item_id, command, viewer.actor)

    try:
        await runtime.engine.transact(work, [item_id])
    except Refusal as refusal:
        return await item_page(request, item_id, form, refusal)
    return _back(request, item_id, form, did)


def _require_same_step(item: Item, form: Form) -> None:
    if form.number("visit") not in (None, item.visit):
        raise Conflict("This has moved on since you loaded the page, so nothing has changed.")


def _back(request: Request, item_id: int, form: Form, did: str) -> Response:
    path = (own_path(form["next"]) or f"/items/{item_id}").partition("?")[0]
    return redirect(request, path, did=did)
