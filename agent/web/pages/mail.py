"""Mail that has not gone out, and mail that could not be handled."""

from fastapi import APIRouter, Request, Response

from agent.engine import retrying
from agent.web.common import runtime_of
from agent.web.pages.access import AdminRoute, Id, viewer_of
from agent.web.pages.forms import read_query
from agent.web.pages.paging import PAGE_SIZE, page_of
from agent.web.pages.rendering import READ, redirect, render
from storage import inbound, outbox

router = APIRouter(prefix="/admin", route_class=AdminRoute)


@router.api_route("/outbox", methods=READ)
async def show_outbox(request: Request) -> Response:
    after = read_query(request).number("after")
    rows = await runtime_of(request).database.read(outbox.page, after or 0, PAGE_SIZE + 1)
    return render(request, "outbox", messages=page_of(rows, lambda row: row.id), is_first=not after)


@router.post("/outbox/{message_id}/retry")
async def retry_sending(request: Request, message_id: Id) -> Response:
    engine, admin = runtime_of(request).engine, viewer_of(request).name
    found = await retrying.retry_sending(engine, message_id, admin)
    return redirect(request, "/admin/outbox", did="retry" if found else "retry_nothing")


@router.api_route("/set-aside", methods=READ)
async def show_set_aside(request: Request) -> Response:
    runtime, before = runtime_of(request), read_query(request).number("before")
    rows = await runtime.database.read(inbound.set_aside_page, before, PAGE_SIZE + 1)
    return render(
        request,
        "set_aside",
        messages=page_of(rows, lambda row: row.id),
        is_first=not before,
        has_mailbox=runtime.config.imap is not None,
    )


@router.post("/set-aside/{message_id}/retry")
async def retry_reading(request: Request, message_id: Id) -> Response:
    engine, admin = runtime_of(request).engine, viewer_of(request).name
    found = await retrying.retry_reading(engine, message_id, admin)
    return redirect(request, "/admin/set-aside", did="retry" if found else "retry_nothing")
