"""The pages behind mailed links. Scanners fetch every link, so only a POST decides.

The link is the credential: these pages need no cookie and no form token.
"""

from datetime import datetime
from functools import partial
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from agent.core.commands import Accept, Command, Decline, FinishHold, ReleaseHold
from agent.core.events import Actor, Via
from agent.core.item import Item
from agent.core.offer import Hold, Offer, Standing
from agent.core.permissions import claim_refusal
from agent.core.refusals import Invalid, NotFound
from agent.engine import reading
from agent.engine.batch import Batch
from agent.links import PATH, Action, Link
from agent.web.common import runtime_of
from agent.web.pages.forms import Form, read_form
from agent.web.pages.rendering import READ, render

router = APIRouter(prefix=PATH)

WANTED = {
    Action.ACCEPT: Standing.ACCEPTED,
    Action.DECLINE: Standing.DECLINED,
    Action.DONE: Standing.DONE,
    Action.RELEASE: Standing.RELEASED,
}
_MISSED = (Standing.TARDY, Standing.TAKEN, Standing.WITHDRAWN)


class Outcome(NamedTuple):
    item: Item
    subject: Offer | Hold
    standing: Standing


@router.api_route("/{token}", methods=READ)
async def show_link(request: Request, token: str) -> Response:
    link = _verified(request, token)
    return await _show(request, link, Form({})) if link else _refusal(request)


@router.post("/{token}")
async def press_link(request: Request, token: str) -> Response:
    link = _verified(request, token)
    if link is None:
        return _refusal(request)
    form = await read_form(request)
    try:
        command = command_for(link.action, link.reference, form, runtime_of(request).clock.now())
    except Invalid as error:
        return await _show(request, link, form, str(error))
    try:
        outcome = await runtime_of(request).engine.transact(
            partial(answer, link, command, Via.LINK), [link.item_id]
        )
    except NotFound:
        return _refusal(request)
    return outcome_page(request, link, outcome, status_of(link.action, outcome.standing))


def command_for(action: Action, reference: str, form: Form, now: datetime) -> Command:
    match action:
        case Action.ACCEPT:
            return Accept(reference, at=now)
        case Action.DECLINE:
            return Decline(reference, form.reason(), at=now)
        case Action.DONE:
            return FinishHold(reference)
        case Action.RELEASE:
            return ReleaseHold(reference, form.reason())


def answer(link: Link, command: Command, via: Via, batch: Batch) -> Outcome:
    change = batch.apply(link.item_id, command, Actor(link.user, via)).change
    is_answer = link.action in (Action.ACCEPT, Action.DECLINE)
    subject = (batch.records.offer if is_answer else batch.records.hold)(link.reference)
    assert subject
    assert change.standing
    return Outcome(change.item, subject, change.standing)


def status_of(action: Action, standing: Standing) -> int:
    if standing is WANTED[action]:
        return 200
    return 410 if standing is Standing.TARDY else 409


def outcome_page(request: Request, link: Link, outcome: Outcome, status: int) -> Response:
    runtime, (item, subject, standing) = runtime_of(request), outcome
    directory, hold = runtime.config.directory, item.hold
    hold_urls = {}
    # An old offer's link must not open the way to a later step.
    if (
        hold
        and standing is Standing.ACCEPTED
        and (hold.user, hold.visit) == (link.user, subject.visit)
    ):
        hold_urls = {
            action.value: runtime.links.url(Link(action, item.id, hold.reference, link.user))
            for action in (Action.DONE, Action.RELEASE)
        }
    return render(
        request,
        "link_outcome",
        status,
        reader=directory.users.get(link.user),
        item=item,
        subject=subject,
        standing=standing,
        is_contrary=standing is not WANTED[link.action],
        is_free=standing in _MISSED and not claim_refusal(link.user, item, directory),
        hold_urls=hold_urls,
    )


async def _show(request: Request, link: Link, form: Form, error: str | None = None) -> Response:
    runtime = runtime_of(request)
    try:
        outcome = await runtime.database.read(_look_up, link, runtime.clock.now())
    except NotFound:
        return _refusal(request)
    if outcome.standing not in (Standing.OPEN, Standing.HELD):
        status = status_of(link.action, outcome.standing) if error else 200
        return outcome_page(request, link, outcome, status)
    return render(
        request,
        "link",
        422 if error else 200,
        reader=runtime.config.directory.users.get(link.user),
        action=link.action,
        item=outcome.item,
        subject=outcome.subject,
        form=form,
        error=error,
    )


def _look_up(connection: Connection, link: Link, now: datetime) -> Outcome:
    subject = reading.offer_or_hold(connection, link.reference)
    if subject is None:
        raise NotFound("There is no such offer.")
    standing = subject.standing(now) if isinstance(subject, Offer) else subject.standing()
    return Outcome(reading.item(connection, subject.item_id), subject, standing)


def _verified(request: Request, token: str) -> Link | None:
    runtime = runtime_of(request)
    link = runtime.links.verify(token)
    return link if link and runtime.config.directory.is_active(link.user) else None


def _refusal(request: Request) -> Response:
    return render(request, "link_refused", 404)
