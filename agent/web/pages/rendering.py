"""Turning a template into a response, with the headers that every page has."""

from typing import Any
from urllib.parse import urlencode, urlsplit

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from agent.core import limits
from agent.core.directory import User
from agent.web.common import runtime_of
from agent.web.pages.static import stylesheet_version
from agent.web.pages.times import Times

READ = ["GET", "HEAD"]

_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "x-robots-tag": "noindex, nofollow",
}
_HEADINGS = {
    403: "Not allowed",
    404: "Nothing here",
    409: "Things have moved on",
    500: "Something went wrong",
    503: "Try again in a moment",
}


def prefix_of(request: Request) -> str:
    """The path under which a proxy serves Dibs; empty at the root."""
    return urlsplit(runtime_of(request).config.http.public_url).path


def with_query(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


def render(
    request: Request, name: str, status: int = 200, *, reader: User | None = None, **values: Any
) -> Response:
    """Times are in the zone of `reader`, or else of whoever is signed in."""
    runtime, prefix = runtime_of(request), prefix_of(request)
    config, viewer = runtime.config, getattr(request.state, "viewer", None)
    reader = reader or (viewer and viewer.user)
    html = runtime.templates.get_template(f"pages/{name}.html").render(
        values,
        url=lambda path, **query: prefix + with_query(path, **query),
        stylesheet_version=stylesheet_version(runtime.templates),
        viewer=viewer,
        did=request.query_params.get("did"),
        times=Times(runtime.clock.now(), reader.zone(config.zone) if reader else config.zone),
        name_of=config.directory.full_name,
        limits=limits,
    )
    return HTMLResponse(html, status, _HEADERS)


def redirect(request: Request, path: str, **query: object) -> Response:
    return RedirectResponse(prefix_of(request) + with_query(path, **query), 303, _HEADERS)


def error_page(request: Request, status: int, message: str) -> Response:
    heading = _HEADINGS.get(status, "That did not work")
    return render(request, "error", status, heading=heading, message=message)
