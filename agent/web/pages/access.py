"""Who is looking, and whether a form really came from one of our pages.

Each router takes one of these route classes, so no route can be left unguarded by oversight.
"""

import hashlib
import hmac
import re
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Path, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from agent.core import limits
from agent.core.directory import User
from agent.core.events import Actor, Via
from agent.core.refusals import Forbidden, NotFound, Refusal
from agent.engine.batch import LARGEST_ID
from agent.web.common import runtime_of, status_for
from agent.web.pages.forms import read_form
from agent.web.pages.rendering import error_page, prefix_of, redirect
from storage import passes

Id = Annotated[int, Path(gt=0, le=LARGEST_ID)]
Handler = Callable[[Request], Awaitable[Response]]

SESSION_COOKIE = "dibs_session"
VISIT_COOKIE = "dibs_visit"

_OWN_PATH = re.compile(r"(/[a-z0-9-]+)+(\?[\w=&%+.~-]*)?", re.ASCII)
_MENU = (("/my", "My work"),)
_ADMIN_MENU = (("/admin", "Overview"), ("/admin/items", "Items"), ("/admin/outbox", "Mail"))
_NOT_OURS = (
    "That form came from another site, or from before you last signed in, so nothing has changed. "
    "Load the page again and repeat what you did."
)


@dataclass(frozen=True, slots=True)
class Viewer:
    user: User
    is_admin: bool
    form_token: str

    @property
    def name(self) -> str:
        return self.user.name

    @property
    def actor(self) -> Actor:
        return Actor(self.name, Via.PAGE)

    @property
    def menu(self) -> tuple[tuple[str, str], ...]:
        return _MENU + _ADMIN_MENU if self.is_admin else _MENU


class PublicRoute(APIRoute):
    """Anyone may come. A refusal becomes a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                return await self.admit(request, handler)
            except RequestValidationError:
                return error_page(request, 404, "There is no such page.")
            except Refusal as refusal:
                return error_page(request, status_for(refusal), str(refusal))

        return guarded

    async def admit(self, request: Request, handler: Handler) -> Response:
        if request.method == "POST":
            _require_own_site(request, VISIT_COOKIE)
        return await handler(request)


class SignedInRoute(PublicRoute):
    admins_only = False

    async def admit(self, request: Request, handler: Handler) -> Response:
        viewer = await find_viewer(request)
        if viewer is None:
            return await _to_sign_in(request)
        request.state.viewer = viewer
        if self.admins_only and not viewer.is_admin:
            raise Forbidden("This page is for admins.")
        if request.method == "POST":
            _require_own_site(request, SESSION_COOKIE)
            token = (await read_form(request))["form_token"]
            if not hmac.compare_digest(token.encode(), viewer.form_token.encode()):
                raise Forbidden(_NOT_OURS)
        return await handler(request)


class AdminRoute(SignedInRoute):
    admins_only = True


def viewer_of(request: Request) -> Viewer:
    viewer: Viewer = request.state.viewer
    return viewer


async def find_viewer(request: Request) -> Viewer | None:
    runtime, secret = runtime_of(request), request.cookies.get(SESSION_COOKIE)
    if not secret:
        return None
    now = runtime.clock.now()
    session = await runtime.database.read(passes.find, passes.Kind.SESSION, secret, now)
    directory = runtime.config.directory
    if session is None or not directory.is_reached_at(session.person, session.address):
        return None
    form_token = hmac.new(secret.encode(), b"form", hashlib.sha256).hexdigest()
    return Viewer(directory.users[session.person], directory.is_admin(session.person), form_token)


def set_cookie(
    request: Request, response: Response, name: str, value: str, lifetime: timedelta | None = None
) -> Response:
    # Lax, not Strict: people arrive from their webmail, and must still be signed in.
    response.set_cookie(
        name,
        value,
        max_age=None if lifetime is None else int(lifetime.total_seconds()),
        path=prefix_of(request) or "/",
        secure=runtime_of(request).config.http.public_url.startswith("https:"),
        httponly=True,
        samesite="lax",
    )
    return response


def own_path(text: str) -> str | None:
    """Where to go next comes from outside, and must lead nowhere but to one of our pages."""
    return text if len(text) <= limits.URL and _OWN_PATH.fullmatch(text) else None


def no_such_item(item_id: int) -> NotFound:
    """The same words whether it is missing or hidden."""
    return NotFound(f"There is no item {item_id}, or it does not concern you.")


async def _to_sign_in(request: Request) -> Response:
    if request.method == "POST":
        came_from = own_path((await read_form(request))["next"])
        return redirect(request, "/sign-in", next=came_from, did="nothing")
    path = request.scope["path"]  # without the prefix
    wanted = f"{path}?{request.url.query}" if request.url.query else path
    return redirect(request, "/sign-in", next=own_path(wanted) or own_path(path))


def _require_own_site(request: Request, cookie: str) -> None:
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site:
        is_ours = site in ("same-origin", "none")
    elif origin == "null":
        # Over plain HTTP browsers send no Sec-Fetch-Site, and our referrer policy hides the
        # origin. What is left to go by is that no SameSite cookie comes with a cross-site post.
        is_ours = cookie in request.cookies
    else:
        public = urlsplit(runtime_of(request).config.http.public_url)
        is_ours = origin in (None, f"{public.scheme}://{public.netloc}")
    if not is_ours:
        raise Forbidden(_NOT_OURS)
