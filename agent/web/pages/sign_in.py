"""Signing in by a mailed link, and signing out."""

import secrets
from datetime import timedelta
from functools import partial
from typing import Any

import structlog
from fastapi import APIRouter, Request, Response

from agent.core import limits
from agent.core.directory import User
from agent.core.notices import Mail, Notice
from agent.core.refusals import Invalid
from agent.engine.batch import Batch
from agent.web.common import runtime_of
from agent.web.pages.access import (
    SESSION_COOKIE,
    VISIT_COOKIE,
    PublicRoute,
    SignedInRoute,
    find_viewer,
    own_path,
    set_cookie,
    viewer_of,
)
from agent.web.pages.forms import Form, read_form, read_query
from agent.web.pages.rendering import READ, redirect, render
from storage import passes
from storage.passes import Kind, Pass

log = structlog.get_logger()
router = APIRouter(route_class=PublicRoute)
signed_in = APIRouter(route_class=SignedInRoute)

LINK_LIFETIME = timedelta(minutes=15)
SESSION_LIFETIME = timedelta(days=30)
# The window is shorter than a link's life. So whenever a stranger has used up someone's
# allowance, that person's inbox holds a link that works.
MOST_UNUSED_LINKS, LIMIT_WINDOW = 3, timedelta(minutes=10)


@router.api_route("/", methods=READ)
async def home(request: Request) -> Response:
    viewer = await find_viewer(request)
    return redirect(request, _start_page(viewer.is_admin) if viewer else "/sign-in")


@router.api_route("/sign-in", methods=READ)
async def sign_in_form(request: Request) -> Response:
    query = read_query(request)
    if viewer := await find_viewer(request):
        return redirect(request, own_path(query["next"]) or _start_page(viewer.is_admin))
    return _page(request, "sign_in", query)


@router.post("/sign-in")
async def ask_for_link(request: Request) -> Response:
    runtime, form = runtime_of(request), await read_form(request)
    try:
        user = runtime.config.directory.find(form.required("email", limits.TITLE))
    except Invalid as error:
        return _page(request, "sign_in", form, 422, error=str(error))
    user = user if user and user.is_mailable else None
    # A stranger's request takes the same path, so that not even an outage tells them apart.
    sent = await runtime.engine.transact(partial(_mail_link, user, own_path(form["next"])))
    if user:
        log.info("sign_in_requested" if sent else "sign_in_limited", user=user.name)
    return _page(request, "sign_in_sent", form)


@router.api_route("/sign-in/{secret}", methods=READ)
async def show_sign_in_link(request: Request, secret: str) -> Response:
    runtime = runtime_of(request)
    link = await runtime.database.read(passes.find, Kind.SIGN_IN, secret, runtime.clock.now())
    if link is None or not runtime.config.directory.is_reached_at(link.person, link.address):
        return await _spent(request)
    return _page(
        request, "sign_in_confirm", Form({}), person=link.person, days=SESSION_LIFETIME.days
    )


@router.post("/sign-in/{secret}")
async def spend_sign_in_link(request: Request, secret: str) -> Response:
    runtime, session = runtime_of(request), _new_secret()
    previous = request.cookies.get(SESSION_COOKIE)
    link = await runtime.engine.transact(partial(_open_session, secret, session, previous))
    if link is None:
        return await _spent(request)
    log.info("signed_in", user=link.person)
    is_admin = runtime.config.directory.is_admin(link.person)
    onward = redirect(request, link.destination or _start_page(is_admin))
    return set_cookie(request, onward, SESSION_COOKIE, session, SESSION_LIFETIME)


@signed_in.post("/sign-out")
async def sign_out(request: Request) -> Response:
    session = request.cookies[SESSION_COOKIE]
    await runtime_of(request).engine.transact(
        lambda batch: batch.write(passes.spend, Kind.SESSION, session, batch.now)
    )
    log.info("signed_out", user=viewer_of(request).name)
    onward = redirect(request, "/sign-in", did="sign_out")
    return set_cookie(request, onward, SESSION_COOKIE, "", timedelta())


router.include_router(signed_in)


def _mail_link(user: User | None, destination: str | None, batch: Batch) -> bool:
    now, name = batch.now, user.name if user else ""
    batch.write(passes.delete_expired, now)
    unused = batch.read(passes.count_since, Kind.SIGN_IN, name, now - LIMIT_WINDOW)
    if user is None or unused >= MOST_UNUSED_LINKS:
        return False
    secret = _new_secret()
    link = Pass(name, user.email or "", now, now + LINK_LIFETIME, destination)
    batch.write(passes.add, Kind.SIGN_IN, secret, link)
    batch.send(Notice(Mail.SIGN_IN, name, reference=secret))
    return True


def _open_session(secret: str, session: str, previous: str | None, batch: Batch) -> Pass | None:
    now = batch.now
    link = batch.write(passes.spend, Kind.SIGN_IN, secret, now)
    if link is None or not batch.config.directory.is_reached_at(link.person, link.address):
        return None
    if previous:
        batch.write(passes.spend, Kind.SESSION, previous, now)
    opened = Pass(link.person, link.address, now, now + SESSION_LIFETIME)
    batch.write(passes.add, Kind.SESSION, session, opened)
    return link


async def _spent(request: Request) -> Response:
    return _page(request, "sign_in_spent", Form({}), 410, current=await find_viewer(request))


def _page(request: Request, name: str, form: Form, status: int = 200, **values: Any) -> Response:
    minutes = LINK_LIFETIME // timedelta(minutes=1)
    page = render(request, name, status, form=form, minutes=minutes, **values)
    return set_cookie(request, page, VISIT_COOKIE, "1")


def _start_page(is_admin: bool) -> str:
    return "/admin" if is_admin else "/my"


def _new_secret() -> str:
    """In hex, because mail programs leave a final "-" or "_" out of a link."""
    return secrets.token_hex(24)
