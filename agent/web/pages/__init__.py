"""The pages that people use: mailed links, "My work" and administration."""

from starlette.routing import BaseRoute

from agent.web.pages import actions, admin, item, links, mail, my_work, new_item, sign_in, static
from agent.web.pages.rendering import error_page

__all__ = ["error_page", "routes"]

_PARTS = (links, static, sign_in, my_work, item, actions, admin, new_item, mail)


def routes() -> list[BaseRoute]:
    return [route for part in _PARTS for route in part.router.routes]
