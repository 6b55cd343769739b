"""What monitoring asks for. None of it needs a token, so none of it repeats a server's words."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from agent.engine.health import NOT_TRIED, check_health

router = APIRouter(include_in_schema=False)

_METHODS = ["GET", "HEAD"]
_FRESH = {"cache-control": "no-store"}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"
_STATES = {None: "ok", NOT_TRIED: "starting"}


@router.api_route("/healthz", methods=_METHODS)
async def healthz() -> Response:
    return JSONResponse({"status": "ok"}, headers=_FRESH)


@router.api_route("/readyz", methods=_METHODS)
async def readyz(request: Request) -> Response:
    health = await check_health(request.app.state.runtime.engine)
    parts = {part: _STATES.get(fault, "failing") for part, fault in health.faults.items()}
    status, code = ("ready", 200) if health.is_ready else ("not ready", 503)
    return JSONResponse({"status": status, "parts": parts}, code, _FRESH)


@router.api_route("/metrics", methods=_METHODS)
async def metrics(request: Request) -> Response:
    text = await request.app.state.metrics.render()
    return Response(text, media_type=_PROMETHEUS_TEXT, headers=_FRESH)
