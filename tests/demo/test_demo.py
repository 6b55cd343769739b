import asyncio
import os
import re
import signal
import socket
import sys

import httpx
import pytest
from selectolax.lexbor import LexborHTMLParser

from agent.daemon import Daemon
from agent.demo.pages import DemoPages
from agent.demo.post_office import PostOffice
from agent.demo.team import FIRST_TITLE, HOST, demo_config
from agent.engine import reading
from tests.support.clock import ManualClock
from tests.support.configs import ROOT
from tests.support.process import STARTUP_PATIENCE
from tests.support.world import PEOPLE, eventually, reserve_port


class Visitor:
    """Someone at the demo's page, who knows only what it shows."""

    def __init__(self, client, daemon=None):
        self.client, self.daemon = client, daemon

    async def page(self, url, form=None):
        response = await self.client.request("GET" if form is None else "POST", url, data=form)
        assert response.status_code == 200, response.text
        return LexborHTMLParser(response.text)

    async def inboxes(self):
        return await self.page("/demo/inboxes")

    async def open_mail(self, name, subject):
        async def listed():
            sections = (await self.inboxes()).css("section")
            links = [a for s in sections if s.css_first("h2").text() == name for a in s.css("a")]
            return next((a.attributes["href"] for a in links if subject in a.text()), None)

        return await self.page(await eventually(listed))

    async def links(self, desk):
        mail = await self.page(desk.css_first("#mail iframe").attributes["src"])
        return {a.text(): a.attributes["href"] for a in mail.css("a")}

    async def reply(self, desk, text):
        page = await self.page(desk.css_first("#mail form").attributes["action"], {"text": text})
        return page.css_first(".told").text()

    async def progress(self):
        return (await self.inboxes()).css_first(".items strong").text()


def client_of(url):
    return httpx.AsyncClient(base_url=url, follow_redirects=True, trust_env=False)


@pytest.fixture
async def visitor(tmp_path):
    post_office = PostOffice()
    with reserve_port() as reserved:
        async with post_office.open() as smtp_port:
            config = demo_config(tmp_path, reserved.getsockname()[1], smtp_port)
            async with (
                Daemon(config, ManualClock(), [DemoPages(post_office).router()]) as daemon,
                client_of(config.http.public_url) as client,
            ):
                yield Visitor(client, daemon)


async def test_work_is_declined_by_reply_accepted_by_link_and_done_by_reply(visitor):
    desk = await visitor.page("/demo/items", {"title": "Water the <b>plants</b>"})
    assert desk.css_first("#mail h2").text() == "[Offer] Water the <b>plants</b>"
    assert "no clear" in await visitor.reply(desk, "Which plants?")
    await visitor.open_mail("Mary", "[Please answer again]")
    assert "“decline”" in await visitor.reply(desk, "Sorry, I can't")

    links = await visitor.links(await visitor.open_mail("Ellen", "[Offer]"))
    assert (await visitor.page(links["Accept by reply"])).css_first("textarea").text() == "accept"
    await visitor.page(links["Accept"], {})
    assert await visitor.progress() == "Ellen has it"

    assert "“done”" in await visitor.reply(await visitor.open_mail("Ellen", "[Yours]"), "Done!")
    assert await visitor.progress() == "Done"


async def test_silence_goes_down_the_list_without_waiting_for_a_mailbox(visitor):
    runtime = visitor.daemon.runtime
    await visitor.page("/demo/items", {"title": "Water the plants", "seconds": "10"})
    for name in map(str.title, PEOPLE):

        async def is_waiting(name=name):
            return await visitor.progress() == f"Waiting for {name}, 10s left"

        await eventually(is_waiting)
        runtime.clock.advance("10s")
    desk = await visitor.open_mail("Joan", "[Exception]")
    assert "ignored your reply" in await visitor.reply(desk, "Yes")
    assert (await runtime.database.read(reading.item, 1)).responsible is None


async def test_only_the_inboxes_refresh_so_a_half_typed_reply_stays(visitor):
    desk = await visitor.page("/demo/items", {"title": "Water the plants", "order": "blast"})
    await visitor.open_mail("Joan", "[Offer]")
    frame = await visitor.page(desk.css_first("iframe.inboxes").attributes["src"])
    assert frame.css("meta[http-equiv=refresh]")
    assert not desk.css("meta[http-equiv=refresh], script")


async def test_bad_input_starts_nothing(visitor):
    post = visitor.client.post
    elsewhere = {"Sec-Fetch-Site": "cross-site"}
    assert (await post("/demo/items", data={"title": "x"}, headers=elsewhere)).status_code == 403
    assert "needs a title" in (await post("/demo/items", data={"title": " \0"})).text
    assert (await post("/demo/items", data={"title": "x", "seconds": "0"})).is_client_error
    assert (await visitor.client.get("/demo?mail=7")).status_code == 404
    assert "Choose a mail" in (await visitor.page("/demo")).text()
    assert not (await visitor.inboxes()).css(".items li")


async def test_the_demos_pages_are_no_part_of_the_daemon(start):
    dibs = await start()
    for path in ("/demo", "/demo/inboxes", "/demo/mails/1"):
        assert (await dibs.browser.get(path)).status_code == 404
    assert (await dibs.browser.post("/demo/items", data={"title": "x"})).status_code == 404


async def test_the_command_finds_a_port_prints_one_url_and_leaves_nothing_behind(tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "agent", "demo", "--port", str(taken.getsockname()[1])),
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)},
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            async with asyncio.timeout(STARTUP_PATIENCE):
                printed = (await process.stdout.readuntil(b"Ctrl-C")).decode()
            [url] = re.findall(r"http\S+", printed)
            async with client_of("") as client:
                assert FIRST_TITLE in (await client.get(url)).text
            assert list(tmp_path.iterdir())
        finally:
            if process.returncode is None:
                process.send_signal(signal.SIGINT)
            _, log = await process.communicate()
    assert process.returncode == 0
    assert not re.search(rb"Traceback|warning|error", log, re.IGNORECASE), log
    assert not list(tmp_path.iterdir())
