"""Finished items are deleted after `retention`, and nothing else is."""

from sqlalchemy import select

from storage import tables
from tests.support.world import eventually, workflow

PATIENT = {"review": workflow({"notify": ["mary"], "interval": "300d"})}


def items_in_each_table(connection):
    columns = [tables.items.c.id] + [
        table.c.item_id for table in (tables.offers, tables.holds, tables.events)
    ]
    return [set(connection.scalars(select(column))) for column in columns]


async def clean_up(dibs, log):
    """A restart runs the upkeep. Returns how many items it has deleted in all."""
    await dibs.restart()
    entries = await eventually(lambda: log.entries("old_items_deleted"))
    return sum(entry["count"] for entry in entries)


async def test_only_items_finished_long_enough_ago_go_and_their_history_with_them(start, log):
    dibs = await start(workflows=PATIENT, retention="30d")
    done = await dibs.create(key="build-1")
    offer = await dibs.offer_to("mary")
    await dibs.press(offer, "Accept")
    await dibs.press(await dibs.mail_with("Done", "mary"), "Done")
    still_open, recent = await dibs.create(), await dibs.create()
    await dibs.advance("2d")
    await dibs.call("POST", f"/items/{recent}/cancel")
    await dibs.advance("29d")

    assert await clean_up(dibs, log) == 1
    kept = {still_open, recent}
    assert await dibs.runtime.database.read(items_in_each_table) == [kept, kept, set(), kept]
    assert (await dibs.api.get(f"/items/{done}")).status_code == 404
    assert (await dibs.press(offer, "Accept")).status_code in (404, 410)
    assert await dibs.create(key="build-1") == recent + 1


async def test_items_stay_until_retention_is_set_and_then_a_backlog_goes_whole(start, log):
    dibs = await start(workflows={"review": workflow({"queue": "fixes"})})
    batch = [{"title": "Old", "workflow": "review"}] * 101
    for item in (await dibs.call("POST", "/items/batch", items=batch))["items"]:
        await dibs.call("POST", f"/items/{item['id']}/cancel")
    await dibs.advance("3000d")
    await dibs.restart()
    assert (await dibs.item(1))["status"] == "closed"

    await dibs.reload(retention="1d")
    await eventually(lambda: sum(e["count"] for e in log.entries("old_items_deleted")) == 101)
    assert (await dibs.call("GET", "/items"))["items"] == []
