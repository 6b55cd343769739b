"""What the API and the pages both need of a request or a refusal."""

from fastapi import Request

from agent.core.refusals import Conflict, Forbidden, NotFound, Refusal
from agent.runtime import Runtime

_STATUSES = ((NotFound, 404), (Forbidden, 403), (Conflict, 409))


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


def status_for(refusal: Refusal) -> int:
    return next((status for kind, status in _STATUSES if isinstance(refusal, kind)), 422)
