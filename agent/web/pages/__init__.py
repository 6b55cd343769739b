"""The pages that people use: mailed links, "My work" and administration."""

from fastapi import APIRouter

from agent.web.pages import actions, admin, item, links, mail, my_work, new_item, sign_in, static
from agent.web.pages.rendering import error_page

__all__ = ["error_page", "router"]

router = APIRouter(include_in_schema=False)
for _part in (links, static, sign_in, my_work, item, actions, admin, new_item, mail):
    router.include_router(_part.router)
