"""What every route of the API does first: check the token, and only then read the body."""

import codecs
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.routing import APIRoute
from pydantic_core import from_json
from starlette.datastructures import MutableHeaders

from agent.core import limits
from agent.web.api.access import authenticate

PREFIX = "/api/v1"


def api_router(tag: str) -> APIRouter:
    return APIRouter(
        prefix=PREFIX,
        tags=[tag],
        route_class=_Route,
        generate_unique_id_function=lambda route: route.name,
    )


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_for_caller(request: Request) -> Response:
            authenticate(request)
            # `curl -d` calls its JSON a form, and no browser adds a token to a forged post.
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            response = await handle(_JsonRequest(request.scope, request.receive))
            response.headers["cache-control"] = "no-store"
            return response

        return handle_for_caller


class _JsonRequest(Request):
    async def json(self) -> Any:
        """Unlike the standard parser, this refuses NaN, lone surrogates and deep nesting."""
        body = await self.body()
        # A value takes far more memory than its text, so they are counted before parsing.
        if len(body) > limits.JSON_VALUES and sum(map(body.count, b",[{")) > limits.JSON_VALUES:
            raise HTTPException(
                413, f"The body has more than {limits.JSON_VALUES:,} values. Send less at a time."
            )
        try:
            return from_json(body.removeprefix(codecs.BOM_UTF8), allow_inf_nan=False)
        except ValueError as error:
            cause = str(error).replace("recursion limit exceeded", "nested too deeply")
            raise HTTPException(400, f"The body is not usable JSON in UTF-8: {cause}.") from None
