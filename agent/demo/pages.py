"""The demo's page. The inboxes refresh in a frame of their own, so typing is never disturbed."""

import re
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from agent.core import limits
from agent.core.directory import Directory
from agent.core.durations import Duration
from agent.core.item import Item
from agent.core.workflow import Order
from agent.demo import team
from agent.demo.post_office import Letter, PostOffice
from agent.demo.replies import send_reply
from agent.engine import reading
from agent.mail.composing.assembly import clean_lines, one_line
from agent.mail.receiving.inbox import Outcome
from agent.runtime import Runtime
from storage.listing import ItemFilter

PATH = "/demo"
_ITEMS_SHOWN = 3
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; frame-src 'self'; "
        "frame-ancestors 'self'; form-action 'self'"
    ),
    "X-Frame-Options": "SAMEORIGIN",
}
_MAILTO = re.compile(r'href="mailto:[^"]*body=(\w+)"')


def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


def _refuse_other_sites(request: Request) -> None:
    site = request.headers.get("sec-fetch-site", "same-origin")
    if request.method == "POST" and site != "same-origin":
        raise HTTPException(403, "Use the forms on the demo's own page.")


Running = Annotated[Runtime, Depends(_runtime)]


class DemoPages:
    def __init__(self, post_office: PostOffice) -> None:
        self._post_office = post_office
        self._told: dict[int, str] = {}
        """What became of the last reply to each mail, until that has been shown."""

    def router(self) -> APIRouter:
        router = APIRouter(
            prefix=PATH, include_in_schema=False, dependencies=[Depends(_refuse_other_sites)]
        )
        router.get("")(self.desk)
        router.get("/inboxes")(self.inboxes)
        router.get("/mails/{number}")(self.mail)
        router.post("/mails/{number}/reply")(self.reply)
        router.post("/items")(self.start_item)
        return router

    async def desk(self, runtime: Running, mail: int | None = None, typed: str = "") -> Response:
        number = len(self._post_office.letters) if mail is None else mail
        letter = self._letter(number) if number else None
        if letter:
            letter.is_read = True
        return _page(
            runtime,
            "desk",
            letter=letter,
            reader=letter and runtime.config.directory.with_address(letter.to),
            typed=typed,
            told=self._told.pop(number, None),
            intervals=team.INTERVALS,
            usual_interval=team.USUAL_INTERVAL,
            limits=limits,
        )

    async def inboxes(self, runtime: Running, shown: int = 0) -> Response:
        directory, now = runtime.config.directory, runtime.clock.now()
        items = await runtime.database.read(reading.item_page, ItemFilter(), None, _ITEMS_SHOWN)
        return _page(
            runtime,
            "inboxes",
            items=[(item, _progress(item, directory, now)) for item in items],
            inboxes=[(u, self._post_office.inbox(u.email)) for u in directory.users.values()],
            shown=shown,
            zone=runtime.config.zone,
        )

    async def mail(self, number: int) -> Response:
        """Links open beside the demo, and `mailto:` fills in the demo's own reply form."""
        html = self._letter(number).body("html").replace("<head>", '<head><base target="_blank">')
        html = _MAILTO.sub(rf'target="_top" href="{PATH}?mail={number}&amp;typed=\1#reply"', html)
        return HTMLResponse(html, headers=_HEADERS)

    async def reply(
        self,
        runtime: Running,
        number: int,
        text: Annotated[str, Form(max_length=limits.NOTE)] = "",
    ) -> Response:
        read, verdict = await send_reply(runtime.engine, self._letter(number), clean_lines(text))
        if verdict.outcome is not Outcome.APPLIED:
            self._told[number] = f"Dibs ignored your reply, because {verdict.reason}."
        elif read.decision in (None, "unclear"):
            self._told[number] = "Sent. Dibs read no clear accept, decline or done in it."
        else:
            self._told[number] = f"Sent. Dibs read your reply as “{read.decision}”."
        return RedirectResponse(f"{PATH}?mail={number}", 303)

    async def start_item(
        self,
        runtime: Running,
        title: Annotated[str, Form(max_length=limits.TITLE)] = "",
        order: Annotated[Order, Form()] = Order.ORDERED,
        seconds: Annotated[int, Form(ge=1, le=3_600)] = int(team.USUAL_INTERVAL.seconds),
    ) -> Response:
        if not (title := one_line(title)):
            raise HTTPException(422, "An item needs a title. Go back, and type one.")
        new = team.new_item(runtime.config, title, order=order, interval=Duration(seconds=seconds))
        number = await self._post_office.first_letter_after(runtime.engine.create([new]))
        return RedirectResponse(f"{PATH}?mail={number}" if number else PATH, 303)

    def _letter(self, number: int) -> Letter:
        if letter := self._post_office.letters.get(number):
            return letter
        raise HTTPException(404, "There is no such mail. The demo forgets its mail when it stops.")


def _page(runtime: Runtime, name: str, **variables: Any) -> Response:
    html = runtime.templates.get_template(f"demo/{name}.html").render(variables, path=PATH)
    return HTMLResponse(html, headers=_HEADERS)


def _progress(item: Item, directory: Directory, now: datetime) -> str:
    if item.is_finished:
        return str(item.resolution).capitalize()
    if item.responsible:
        return f"{directory.full_name(item.responsible)} has it"
    if not item.offers:
        return "Nobody accepted, so Joan was told"
    offers = list(item.offers.values())
    asked = directory.full_name(offers[0].user) if len(offers) == 1 else f"{len(offers)} people"
    if deadline := offers[0].deadline:
        left = Duration(seconds=max(0, int((deadline - now).total_seconds())))
        return f"Waiting for {asked}, {left} left"
    return f"Asking {asked}"
