"""Refuses a request body that is too large or too slow, without ever holding all of it."""

import asyncio

from fastapi import Request
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.core import limits
from agent.web import api
from agent.web.errors import respond

GRACE_SECONDS = 15.0
SLOWEST_BYTES_A_SECOND = 16 * 1024

_CLOSE = {"connection": "close"}


class BodyLimits:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        most = _most_bytes(scope["path"])
        # The server has already refused a length that is not a number.
        if int(Headers(scope=scope).get("content-length", 0)) > most:
            response = await respond(Request(scope), _too_large(most))
            await response(scope, receive, send)
        else:
            await self._app(scope, _Metered(receive, most), send)


class _Metered:
    """Each piece of the body earns time for the next, so only a trickle runs out of it."""

    def __init__(self, receive: Receive, most: int) -> None:
        self._receive, self._most = receive, most
        self._received, self._is_complete = 0, False
        self._seconds_left = GRACE_SECONDS

    async def __call__(self) -> Message:
        if self._is_complete:
            return await self._receive()
        now = asyncio.get_running_loop().time
        began = now()
        try:
            async with asyncio.timeout(self._seconds_left):
                message = await self._receive()
        except TimeoutError:
            raise HTTPException(408, "The request came too slowly. Try again.", _CLOSE) from None
        size = len(message.get("body", b""))
        self._received += size
        if self._received > self._most:
            raise _too_large(self._most)
        earned = size / SLOWEST_BYTES_A_SECOND - (now() - began)
        self._seconds_left = min(self._seconds_left + earned, GRACE_SECONDS)
        self._is_complete = not message.get("more_body")
        return message


def _most_bytes(path: str) -> int:
    if path == api.IMPORTS:
        return limits.IMPORT_BYTES
    return limits.REQUEST_BYTES if api.serves(path) else limits.FORM_BYTES


def _too_large(most: int) -> HTTPException:
    message = f"The request is larger than {most // 2**20} MiB. Send less at a time."
    return HTTPException(413, message)
