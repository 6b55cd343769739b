"""Limits the requests that come without a valid token, link or session and are refused.

Only failures count, and only a failure is ever turned into a 429. So however many people share
an address, and whatever one of them does, the others' links, sessions and tokens keep working.
"""

from collections import OrderedDict
from ipaddress import IPv6Address, IPv6Network
from math import ceil

import structlog
from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.runtime import Runtime
from agent.web.errors import error_response
from agent.web.guards.proxy import parse_address

log = structlog.get_logger()

MOST_ADDRESSES = 10_000
_WINDOW_SECONDS = 60
_FAILURES = frozenset({401, 403, 404, 405, 408, 413})
_SIGNED_IN = ("caller", "viewer")


class Failures:
    """Each address's count in its present minute. The longest quiet are forgotten first."""

    def __init__(self) -> None:
        self._windows: OrderedDict[str, tuple[float, int]] = OrderedDict()

    def add(self, address: str, now: float) -> tuple[int, int]:
        """Return the count, and the seconds until it starts again."""
        began, count = self._windows.pop(address, (now, 0))
        if not 0 <= now - began < _WINDOW_SECONDS:
            began, count = now, 0
        self._windows[address] = began, count + 1
        if len(self._windows) > MOST_ADDRESSES:
            self._windows.popitem(last=False)
        return count + 1, ceil(began + _WINDOW_SECONDS - now)


class FailureLimit:
    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app, self._runtime = app, runtime
        self._failures = Failures()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        wait = 0

        async def send_unless_limited(message: Message) -> None:
            nonlocal wait
            if message.get("status") in _FAILURES:
                wait = self._seconds_to_wait(scope)
            if not wait:
                await send(message)

        await self._app(scope, receive, send_unless_limited)
        if wait:
            text = f"Too many requests from this address were refused. Try again in {wait} s."
            response = error_response(Request(scope), 429, text, {"retry-after": str(wait)})
            await response(scope, receive, send)

    def _seconds_to_wait(self, scope: Scope) -> int:
        if any(scope.get("state", {}).get(name) for name in _SIGNED_IN):
            return 0
        address, limit = _subscriber(scope), self._runtime.config.http.rate_limit
        count, wait = self._failures.add(address, self._runtime.clock.now().timestamp())
        if count == limit + 1:
            log.warning("rate_limited", address=address, limit=limit)
        return wait if count > limit else 0


def _subscriber(scope: Scope) -> str:
    """One IPv6 subscriber has a whole network of addresses."""
    address = parse_address(scope["client"][0]) if scope.get("client") else None
    if isinstance(address, IPv6Address):
        return str(IPv6Network((address, 64), strict=False))
    return str(address)
