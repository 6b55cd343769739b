"""The JSON API."""

from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Request
from fastapi.openapi.utils import get_openapi
from starlette.routing import BaseRoute

from agent.web.api import actions, away, creating, items, service, why
from agent.web.api.access import Tokens
from agent.web.api.problems import describe_problems
from agent.web.api.routing import PREFIX
from agent.web.common import runtime_of

__all__ = ["IMPORTS", "PREFIX", "Tokens", "routes", "serves"]

IMPORTS = f"{PREFIX}/imports"

_PARTS = (creating, items, why, actions, away, service)
_public = APIRouter(prefix=PREFIX)


def routes() -> list[BaseRoute]:
    return [*(route for part in _PARTS for route in part.router.routes), *_public.routes]


def serves(path: str) -> bool:
    return path == "/api" or path.startswith("/api/")


@_public.get("/openapi.json", include_in_schema=False)
async def openapi(request: Request) -> dict[str, Any]:
    return description() | {"servers": [{"url": runtime_of(request).config.http.public_url}]}


@cache
def description() -> dict[str, Any]:
    document = get_openapi(
        title="Dibs",
        version=version("dibs"),
        summary="Finds a responsible person for a piece of work, by email.",
        routes=routes(),
    )
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}]
    describe_problems(document)
    return document
