import asyncio
import json

import pytest

from agent.cli import new
from agent.cli.client import Client
from agent.core.commands import Claim, Done
from tests.support.world import eventually


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(new, "_LONGEST_PAUSE", 0.02)


async def test_wait_outlives_a_restart_and_says_who_took_it(dibs, cli, capsys):
    waiting = asyncio.create_task(cli("new Job --to mary --wait"))
    offer = await dibs.offer_to("mary")
    await dibs.stop()
    await eventually(lambda: "Still waiting" in capsys.readouterr().err)
    await dibs.start()
    await dibs.press(offer, "Accept")
    assert await waiting == "mary took item 1.\n"


async def test_wait_notices_a_step_that_was_taken_and_finished_between_two_looks(dibs, cli):
    waiting = asyncio.create_task(cli("new Job --workflow fix --wait --json"))
    await dibs.offer_to("mary")
    await dibs.runtime.engine.transact(lambda b: [b.apply(1, c) for c in (Claim("mary"), Done())])
    item = json.loads(await waiting)
    assert (item["taken_by"], item["step"]) == ("mary", "repair")


async def test_wait_notices_a_step_that_was_taken_between_reading_history_and_item(
    dibs, cli, monkeypatch
):
    loop, get, pending = asyncio.get_running_loop(), Client.get, [Claim("mary"), Done()]

    def get_after_a_change(client, path, **query):
        while path == "/items/1" and pending:
            change = dibs.runtime.engine.apply(1, pending.pop(0))
            asyncio.run_coroutine_threadsafe(change, loop).result()
        return get(client, path, **query)

    monkeypatch.setattr(Client, "get", get_after_a_change)
    item = await cli.json("new Job --workflow fix --wait")
    assert (item["taken_by"], item["step"]) == ("mary", "repair")


async def test_wait_on_a_known_key_ignores_who_had_the_item_before(dibs, cli, capsys):
    for line in ("new Job --to mary,john --key k", "claim k mary", "release k"):
        await cli(line)
    waiting = asyncio.create_task(cli("new Job --to mary,john --key k --wait"))
    await eventually(lambda: "Waiting" in capsys.readouterr().err)
    await dibs.press(await dibs.offer_to("john"), "Accept")
    assert await waiting == "john took item 1.\n"


async def test_wait_fails_when_nobody_accepts(dibs, cli):
    waiting = asyncio.create_task(cli.error("new Job --to mary --wait"))
    await dibs.press(await dibs.offer_to("mary"), "Decline")
    assert "Nobody took item 1" in await waiting


async def test_wait_fails_when_the_item_is_closed(dibs, cli):
    waiting = asyncio.create_task(cli.error("new Job --to mary --wait"))
    await dibs.offer_to("mary")
    await dibs.call("POST", "/items/1/cancel")
    assert "Item 1 is cancelled." in await waiting
