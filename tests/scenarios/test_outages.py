"""Faults of ours that must not time out someone whose reply is waiting in the mailbox."""

import sqlite3
from datetime import timedelta

import pytest
from sqlalchemy import event

from agent.engine.timers import TimerLoop
from tests.support.clock import START
from tests.support.mail_state import as_time_passes, failing, ready
from tests.support.world import eventually


@pytest.fixture
def looked_at(monkeypatch):
    """The moments at which the timers have been through all that was due, or failed to."""
    moments, fire_due = [], TimerLoop._fire_due

    async def watched(loop):
        now = loop._engine.clock.now()
        try:
            return await fire_due(loop)
        finally:
            moments.append(now)

    monkeypatch.setattr(TimerLoop, "_fire_due", watched)
    return moments


async def honoured_once_the_mailbox_is_back(dibs, item, looked_at):
    looked_at.clear()
    await as_time_passes(dibs, lambda: dibs.runtime.database.signal(["timers"]) or looked_at)
    await dibs.imap.start()
    await as_time_passes(dibs, lambda: len(dibs.inbox("mary")) > 1)
    assert await dibs.story(item, "accepted", "timed_out") == [("accepted", "mary")]


async def test_a_database_outage_does_not_use_up_the_grace(start, log, looked_at):
    log.expect("imap_failing", "database_failing")
    dibs = await start(imap=True)
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    await dibs.imap.stop()
    await failing(dibs, "imap")
    await dibs.reply(offer, "Yes")

    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    writer = dibs.runtime.database._writer.sync_engine
    event.listen(writer, "commit", full_disk)
    for wait in ("1h", "10m"):
        dibs.clock.advance(wait)
        await eventually(lambda: dibs.clock.now() in looked_at)
    event.remove(writer, "commit", full_disk)
    await honoured_once_the_mailbox_is_back(dibs, item, looked_at)


@pytest.mark.parametrize("restart", [False, True])
async def test_a_look_from_before_the_clock_was_set_back_proves_nothing(
    start, log, looked_at, restart
):
    log.expect("imap_failing")
    dibs = await start(imap=True)
    await ready(dibs)
    await dibs.imap.stop()
    await failing(dibs, "imap")
    dibs.clock.step_to(START - timedelta(hours=2))
    item = await dibs.create()
    await dibs.reply(await dibs.offer_to("mary"), "Yes")
    await eventually(lambda: dibs.clock.now() in looked_at)
    if restart:
        await dibs.stop()
    dibs.clock.advance("3h")
    if restart:
        await dibs.start()
    await honoured_once_the_mailbox_is_back(dibs, item, looked_at)
