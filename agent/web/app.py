"""The HTTP application: the API, the pages and the monitoring routes, behind the guards."""

from collections.abc import Iterable

from fastapi import APIRouter, FastAPI

from agent.metrics import Metrics
from agent.runtime import Runtime
from agent.web import api, errors, operations, pages
from agent.web.guards.bodies import BodyLimits
from agent.web.guards.proxy import BehindProxy
from agent.web.guards.rate import FailureLimit


def create_app(
    runtime: Runtime, api_token: str, metrics: Metrics, extra_routers: Iterable[APIRouter] = ()
) -> FastAPI:
    # FastAPI's documentation pages load scripts from other hosts, and its redirects lose a prefix.
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.runtime, app.state.metrics = runtime, metrics
    app.state.tokens = api.Tokens(api_token)
    app.state.imports = {}
    for router in extra_routers:
        app.include_router(router)
    # Including these would build every route again, while the first request waits.
    app.router.routes += [*pages.routes(), *api.routes(), *operations.router.routes]
    for kind in errors.EXPECTED:
        app.add_exception_handler(kind, errors.respond)
    # The last one added sees a request first.
    app.add_middleware(errors.CatchBugs)
    app.add_middleware(BodyLimits)
    app.add_middleware(FailureLimit, runtime)
    app.add_middleware(BehindProxy, runtime)
    return app
