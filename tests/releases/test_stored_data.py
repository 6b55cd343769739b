"""What each release stored opens whole, and carries on. Its mailed links keep working."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest

from tests.support.clock import ManualClock

RELEASES = sorted(dump.parent for dump in Path(__file__).parent.glob("*/database.sql"))


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def facts(request, tmp_path):
    with closing(sqlite3.connect(tmp_path / "dibs.sqlite3")) as database:
        database.executescript((request.param / "database.sql").read_text(encoding="utf-8"))
    return json.loads((request.param / "facts.json").read_text())


@pytest.fixture
async def dibs(start, facts):
    clock = ManualClock(datetime.fromisoformat(facts["now"]))
    return await start(clock=clock, imap=True, **facts["configuration"])


def recorded_part(now, then):
    """A later release may show more, but nothing less or different."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: recorded_part(now[key], then[key]) for key in then if key in now}
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return list(map(recorded_part, now, then))
    return now


def mail(facts, item, user, label):
    found = (m for m in facts["mails"] if (m["item"], m["to"]) == (item, user))
    return next(mail for mail in found if label in mail["links"])


def test_there_is_a_release_to_open():
    assert RELEASES


async def test_every_item_and_its_history_read_as_they_did(dibs, facts):
    for key, item in facts["items"].items():
        assert recorded_part(await dibs.item(item["id"]), item) == item
        assert list(map(list, await dibs.story(item["id"]))) == facts["events"][key]
        assert (await dibs.api.get(f"/items/{item['id']}/why")).is_success
    assert await dibs.create(key="held") == facts["items"]["held"]["id"]
    assert await dibs.create() == len(facts["items"]) + 1


async def test_mailed_links_and_replies_still_act(dibs, facts):
    async def press(item, user, label):
        link = mail(facts, item, user, label)["links"][label]
        status = (await dibs.browser.post(link)).status_code
        shown = await dibs.item(facts["items"][item]["id"])
        return status, shown["step"], shown["responsible"]

    for path in (path for each in facts["mails"] for path in each["links"].values()):
        assert (await dibs.browser.get(path)).status_code == 200
    assert await press("mid-round", "mary", "Accept") == (410, "step1", None)
    assert await press("mid-round", "ellen", "Accept") == (200, "step1", "ellen")
    assert await press("calendar", facts["items"]["calendar"]["offers"][0]["user"], "Decline") == (
        200,
        "step1",
        None,
    )
    assert await press("held", "mary", "Done") == (200, "step2", "mary")
    assert await press("new information", "mary", "Hand back") == (200, "step1", None)

    replied_to = mail(facts, "blast", "scott", "Accept")["message_id"]
    reply = f"From: scott@example.org\nIn-Reply-To: {replied_to}\n\naccept\n"
    await dibs.imap.deliver(reply.encode(), dibs.clock.now())
    await dibs.happened(facts["items"]["blast"]["id"], "accepted", "scott")


async def test_timers_queues_absences_and_unsent_mail_carry_on(dibs, facts):
    async def since(key):
        return (await dibs.story(facts["items"][key]["id"]))[len(facts["events"][key]) :]

    assert (await dibs.call("POST", "/pull", user="bot"))["key"] == "rejected"
    await dibs.advance("1h")
    assert "unsent" in dibs.inbox("tom")[0].subject
    assert (await since("mid-round"))[:3] == [
        ("timed_out", "ellen"),
        ("skipped", "john"),
        ("offered", "scott"),
    ]
    for jump in ("2d", "5d", "1d", "7d"):
        await dibs.advance(jump)
    assert await since("waiting") == [
        ("resumed", "mary"),
        ("exception", "mary"),
        ("reminded", "mary"),
        ("escalated", "tom"),
        ("expired", "tom"),
    ]
    assert await since("resolved") == await since("cancelled") == []
