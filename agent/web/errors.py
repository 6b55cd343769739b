"""Every error as a response: problem details for the API, and a page for people."""

from collections.abc import Mapping, Sequence

import structlog
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.core.refusals import Refusal
from agent.web import api
from agent.web.api.problems import Fault, Faults, faults_of, problem_response
from agent.web.common import status_for
from agent.web.pages import error_page
from storage.errors import Unavailable

log = structlog.get_logger()

EXPECTED = (Refusal, Unavailable, HTTPException, RequestValidationError, ClientDisconnect)

_PLAINER = {
    "Not Found": "There is nothing at this address.",
    "Method Not Allowed": "This address does not take that method.",
}
_DATABASE_DOWN = "Dibs cannot use its database just now. Try again in a moment."
_BUG = "Dibs met a fault of its own. Its log has the details."


def error_response(
    request: Request,
    status: int,
    message: str,
    headers: Mapping[str, str] | None = None,
    faults: Sequence[Fault] = (),
) -> Response:
    if api.serves(request.scope["path"]):
        response = problem_response(status, message, faults)
    else:
        response = error_page(request, status, message)
    response.headers.update(headers or {})
    return response


async def respond(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = faults_of(error.errors())
    match error:
        case Faults():
            return error_response(request, 422, str(error), faults=error.faults)
        case Refusal():
            return error_response(request, status_for(error), str(error))
        case HTTPException():
            message = _PLAINER.get(error.detail, error.detail)
            return error_response(request, error.status_code, message, error.headers)
        case Unavailable():
            return error_response(request, 503, _DATABASE_DOWN, {"retry-after": "5"})
    return error_response(request, 400, "The request was cut short.")


class CatchBugs:
    """Logs the route and not the path, which may hold a signed link."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_answered = False

        async def watched_send(message: Message) -> None:
            nonlocal has_answered
            has_answered = True
            await send(message)

        try:
            await self._app(scope, receive, watched_send)
        except Exception:
            route = getattr(scope.get("route"), "path", None)
            log.exception("request_failed", method=scope["method"], route=route)
            if not has_answered:
                await error_response(Request(scope), 500, _BUG)(scope, receive, send)
