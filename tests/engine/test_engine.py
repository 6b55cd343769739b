"""Group commits, and what one bad command or item does to its neighbours: nothing."""

import asyncio
import sqlite3

import pytest
from sqlalchemy import event, select

from agent.core import decide, limits
from agent.core.commands import Cancel, Claim, NewItem, Tick
from agent.core.refusals import InvalidItem, NotFound
from agent.core.workflow import Step, Workflow
from agent.engine import reading
from storage import settings, tables
from storage.errors import Unavailable

SILENT = Workflow(steps=(Step(name="work"),))


def new(title="Work", **details):
    return NewItem(title=title, workflow=SILENT, **details)


async def titles(dibs):
    query = select(tables.items.c.title).order_by(tables.items.c.id)
    return await dibs.runtime.database.read(lambda connection: connection.scalars(query).all())


async def test_waiting_commands_share_one_transaction(start):
    engine = (await start()).runtime.engine
    commits = []
    engine.listeners.append(commits.append)
    await asyncio.gather(*(engine.create([new()]) for _ in range(50)))
    assert [len(events) for events in commits] == [50]


async def test_a_failing_command_leaves_nothing_behind_and_fails_no_neighbour(start):
    dibs = await start()
    engine = dibs.runtime.engine

    def fails_half_way(batch):
        batch.create([new("Half made")])
        raise ZeroDivisionError

    results = await asyncio.gather(
        engine.create([new("Before")]),
        engine.apply(99, Cancel()),
        engine.transact(fails_half_way),
        engine.transact(lambda batch: batch.write(settings.put, "name", None)),
        engine.create([new("Good"), new("Bad", case_id=99)]),
        engine.create([new("After")]),
        return_exceptions=True,
    )
    assert [type(result) for result in results[1:3]] == [NotFound, ZeroDivisionError]
    assert "null" in str(results[3]).lower()
    assert (type(results[4]), results[4].position) == (InvalidItem, 1)
    assert await titles(dibs) == ["Before", "After"]


async def test_an_item_that_cannot_be_written_fails_no_neighbour(start):
    dibs = await start()
    creations = (dibs.runtime.engine.create([new(title)]) for title in ("A", "\ud800", "B"))
    results = await asyncio.gather(*creations, return_exceptions=True)
    assert isinstance(results[1], UnicodeError)
    assert await titles(dibs) == ["A", "B"]


async def test_a_repeated_key_makes_no_second_item_even_within_one_transaction(start):
    engine = (await start()).runtime.engine
    batches = await asyncio.gather(
        engine.create([new(key="a"), new(key="a")]), engine.create([new(key="a"), new(key="b")])
    )
    created = [(made.item.id, made.is_new) for batch in batches for made in batch]
    assert created == [(1, True), (1, False), (1, False), (2, True)]


async def test_a_database_that_cannot_be_written_acknowledges_nothing_and_recovers(start, log):
    dibs = await start()
    log.expect("database_failing")
    await dibs.settle()
    writer = dibs.runtime.database._writer.sync_engine

    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    event.listen(writer, "commit", full_disk)
    with pytest.raises(Unavailable, match="disk is full"):
        await dibs.runtime.engine.create([new("Lost")])
    assert (await dibs.api.post("/items", json={"title": "x", "to": ["tom"]})).status_code == 503
    assert (await dibs.browser.get("/readyz")).status_code == 503

    event.remove(writer, "commit", full_disk)
    await dibs.create("Kept")
    assert await titles(dibs) == ["Kept"]


async def test_an_item_that_meets_a_bug_raises_its_exception_and_stalls_no_other(
    start, log, monkeypatch
):
    dibs = await start()
    log.expect("item_failed")
    unlucky, healthy = await dibs.create("Unlucky"), await dibs.create()
    tick = decide._HANDLERS[Tick]
    monkeypatch.setitem(
        decide._HANDLERS, Tick, lambda c, t: 1 / 0 if c.item.id == unlucky else tick(c, t)
    )
    await dibs.advance("1h")
    await dibs.advance("15m")

    assert await dibs.story(healthy, "timed_out") == [("timed_out", "mary")]
    assert (await dibs.item(unlucky))["exception"]["kind"] == "cannot_process"
    assert ["Unlucky" in mail.subject for mail in dibs.inbox("joan")] == [True]

    monkeypatch.undo()
    await dibs.advance("15m")
    assert (await dibs.item(unlucky))["exception"] is None
    assert await dibs.story(unlucky, "offered") == [("offered", "mary"), ("offered", "ellen")]


async def test_an_unreadable_item_is_reported_and_kept_as_it_is(start, log):
    dibs = await start()
    log.expect("item_failed")
    damaged, healthy = await dibs.create("Damaged"), await dibs.create()
    await dibs.settle()
    row = tables.items.c.id == damaged
    database = dibs.runtime.database
    await database.write(
        lambda c: c.execute(tables.items.update().where(row).values(document=b"{"))
    )
    await dibs.advance("1h")

    assert await dibs.story(healthy, "timed_out") == [("timed_out", "mary")]
    assert "Damaged" in dibs.inbox("joan")[0].subject
    assert (await dibs.item(damaged))["exception"]["kind"] == "cannot_process"
    assert len((await dibs.call("GET", "/items"))["items"]) == 2
    with pytest.raises(Exception, match="restore it from a backup"):
        await dibs.runtime.engine.apply(damaged, Claim("mary"))
    assert (
        await database.read(lambda c: c.scalar(select(tables.items.c.document).where(row))) == b"{"
    )


async def test_one_request_can_make_only_so_many_offers(start, monkeypatch):
    dibs = await start()
    monkeypatch.setattr(limits, "OFFERS_AT_ONCE", 8)
    blast = {"title": "x", "to": ["engineering"], "order": "blast"}
    refused = await dibs.api.post("/items/batch", json={"items": [blast] * 3})
    assert (refused.status_code, await titles(dibs)) == (422, [])
    assert (await dibs.api.post("/items/batch", json={"items": [blast] * 2})).status_code == 201


async def test_two_readers_of_one_item_share_no_changes(start):
    dibs = await start()
    item, read = await dibs.create("Mine"), dibs.runtime.database.read
    await dibs.settle()
    first = await read(reading.item, item)
    first.title = "Changed"
    first.offers.clear()
    second = await read(reading.item, item)
    assert (second.title, len(second.offers)) == ("Mine", 1)
