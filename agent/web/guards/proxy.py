"""Undoes what a reverse proxy does to a request: its path prefix and its client's address."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from agent.config.service import Network
from agent.runtime import Runtime

_MOST_HOPS = 16


class BehindProxy:
    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app, self._runtime = app, runtime

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        http = self._runtime.config.http
        prefix = unquote(urlsplit(http.public_url).path)
        if prefix and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"
        scope["path"] = scope["path"].rstrip("/") or "/"
        if scope.get("client") and (forwarded := Headers(scope=scope).getlist("x-forwarded-for")):
            client = real_client(scope["client"][0], ",".join(forwarded), http.trusted_proxies)
            scope["client"] = (client, 0)
        await self._app(scope, receive, send)


def real_client(peer: str, forwarded_for: str, trusted: Sequence[Network]) -> str:
    """The last address that a trusted proxy vouches for. Anything before it may be made up."""
    client = parse_address(peer)
    for hop in reversed(forwarded_for.split(",")[-_MOST_HOPS:]):
        is_proxy = client and any(client in network for network in trusted)
        if not is_proxy or (earlier := parse_address(hop)) is None:
            break
        client = earlier
    return str(client or peer)


def parse_address(text: str) -> IPv4Address | IPv6Address | None:
    """Some proxies add the port."""
    text = text.strip()
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
