"""The pages that people use: mailed links, "My work" and administration."""

from fastapi import APIRouter

from agent.web.pages import links, static
from agent.web.pages.rendering import error_page

__all__ = ["error_page", "router"]

router = APIRouter(include_in_schema=False)
for _part in (links, static):
    router.include_router(_part.router)
