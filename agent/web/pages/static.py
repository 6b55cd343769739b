"""Stylesheets and the icon. They come through the templates, which hold an operator's own too."""

import hashlib
from functools import lru_cache
from pathlib import PurePosixPath

from fastapi import APIRouter, HTTPException, Request, Response
from jinja2 import Environment, TemplateNotFound

router = APIRouter()

_TYPES = {".css": "text/css", ".svg": "image/svg+xml"}
_STYLESHEETS = ("dibs.css", "custom.css")


@router.api_route("/static/{name}", methods=["GET", "HEAD"])
async def static_file(request: Request, name: str) -> Response:
    templates = request.app.state.runtime.templates
    media_type = _TYPES.get(PurePosixPath(name).suffix)
    text = _source(templates, name) if media_type else None
    if text is None:
        raise HTTPException(404, "There is no such file.")
    current = request.query_params.get("v") == stylesheet_version(templates)
    headers = {
        "cache-control": "public, max-age=31536000, immutable" if current else "max-age=300",
        "content-security-policy": "default-src 'none'",
        "x-content-type-options": "nosniff",
    }
    return Response(text, media_type=media_type, headers=headers)


@lru_cache(maxsize=2)
def stylesheet_version(templates: Environment) -> str:
    """It is part of their address, so browsers can keep them and yet see a change at once."""
    text = "".join(_source(templates, name) or "" for name in _STYLESHEETS)
    return hashlib.blake2b(text.encode(), digest_size=5).hexdigest()


def _source(templates: Environment, name: str) -> str | None:
    assert templates.loader
    try:
        return templates.loader.get_source(templates, f"static/{name}")[0]
    except (TemplateNotFound, OSError):
        return None
