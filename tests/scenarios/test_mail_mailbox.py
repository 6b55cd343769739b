"""The mailbox as it really is: slow, silent, renumbered, full or away."""

from datetime import timedelta

from pymap.backend.session import BaseSession
from pymap.exceptions import NotSupportedError

from agent.engine.health import check_health
from agent.mail.receiving import inbox
from tests.support.clock import START
from tests.support.imap import ImapServer
from tests.support.mail_state import (
    as_time_passes,
    count_handled,
    failing,
    handled,
    ready,
    set_aside,
)
from tests.support.proxy import Proxy
from tests.support.raw_mail import raw_mail
from tests.support.world import eventually


async def offered(start, **changes):
    dibs = await start(**{"imap": True} | changes)
    item = await dibs.create()
    await ready(dibs)
    return dibs, item, await dibs.offer_to("mary")


async def test_a_reply_that_came_in_time_is_honoured_after_downtime(start):
    dibs, item, offer = await offered(start)
    await dibs.stop()
    dibs.clock.advance("59m")
    await dibs.reply(offer, "Yes", headers={"Date": "Mon, 1 Jan 2035 00:00:00 +0000"})
    dibs.clock.advance("10d")
    await dibs.start()
    await dibs.happened(item, "accepted", "mary")
    assert dibs.offered() == ["mary"]


async def test_a_backdated_reply_is_still_tardy(start):
    dibs, item, offer = await offered(start)
    await dibs.stop()
    dibs.clock.advance("1h")
    await dibs.reply(offer, "Yes", headers={"Date": offer.message["Date"]})
    await dibs.start()
    await dibs.happened(item, "tardy", "mary")
    assert (await dibs.item(item))["responsible"] is None


async def test_a_server_clock_that_is_ahead_makes_no_reply_tardy(start):
    dibs, item, offer = await offered(start)
    await dibs.reply(offer, "Yes", received_at=START + timedelta(hours=2))
    await dibs.happened(item, "accepted", "mary")


async def test_without_the_mailbox_the_round_moves_on_after_the_grace(start, log):
    log.expect("imap_failing")
    dibs, item, offer = await offered(start)
    await dibs.imap.stop()
    await failing(dibs, "imap")
    await dibs.reply(offer, "Yes")
    dibs.clock.advance("1h")
    await as_time_passes(dibs, lambda: dibs.inbox("ellen"), step=10)
    assert dibs.clock.now() >= START + timedelta(hours=1, minutes=5)
    await dibs.imap.start()
    await as_time_passes(dibs, lambda: log.entries("imap_recovered"), step=10)
    await dibs.happened(item, "accepted", "mary")


async def test_a_server_without_idle_is_polled_and_read_before_a_timeout(start):
    async with ImapServer(idle=False) as server:
        dibs, item, offer = await offered(start, imap={"poll": "10m"}, imap_server=server)
        await dibs.reply(offer, "No")
        dibs.clock.advance("10m")
        second = await dibs.offer_to("ellen")
        await dibs.advance("59m")
        await dibs.reply(second, "Yes")
        await dibs.advance("1m")
        assert await dibs.story(item, "accepted", "timed_out") == [("accepted", "ellen")]
        await dibs.stop()


async def test_a_dropped_connection_is_replaced_at_once(start):
    dibs, item, offer = await offered(start)
    dibs.imap.drop_connections()
    await dibs.reply(offer, "Yes")
    await dibs.happened(item, "accepted", "mary")


async def test_a_silent_connection_is_noticed_and_health_shows_the_last_good_read(start, log):
    log.expect("imap_failing")
    async with ImapServer() as server, Proxy(server.port) as proxy:
        table = {"port": proxy.port, "timeout": "0.4s"}
        dibs, item, offer = await offered(start, imap=table, imap_server=server)
        proxy.go_silent(new_connections_too=True)
        await dibs.reply(offer, "Yes")
        dibs.clock.advance("30s")
        assert "silent" in await failing(dibs, "imap")
        assert (await check_health(dibs.runtime.engine)).last_mailbox_read == START
        proxy.recover()
        await as_time_passes(dibs, lambda: log.entries("imap_recovered"))
        await dibs.happened(item, "accepted", "mary")
        await dibs.stop()


async def test_the_cursor_moves_only_with_the_commit(start, log, monkeypatch):
    log.expect("database_failing")
    dibs, item, offer = await offered(start)
    handle = inbox.handle

    def handle_on_a_full_disk(*arguments):
        handle(*arguments)
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(inbox, "handle", handle_on_a_full_disk)
        await dibs.reply(offer, "Yes")
        await eventually(lambda: log.entries("database_failing"))
        await dibs.stop()
    await dibs.start()
    await dibs.happened(item, "accepted", "mary")


async def test_after_a_change_of_uidvalidity_nothing_is_missed_or_repeated(start):
    dibs, item, offer = await offered(start)
    await dibs.reply(offer, "No")
    second = await dibs.offer_to("ellen")
    await dibs.stop()
    await dibs.reply(second, "Yes")
    await dibs.imap.rebuild()
    dibs.clock.advance("30d")
    await dibs.start()
    await dibs.happened(item, "accepted", "ellen")
    assert (await count_handled(dibs), len(dibs.inbox("mary"))) == (2, 2)


async def test_a_folder_name_may_have_spaces_and_accents(start):
    async with ImapServer(folder="Réponses à traiter") as server:
        dibs, item, offer = await offered(start, imap_server=server)
        await dibs.reply(offer, "Yes")
        await dibs.happened(item, "accepted", "mary")
        await dibs.stop()


async def test_an_old_full_mailbox_answers_nobody_and_keeps_its_mail(start):
    async with ImapServer() as server:
        for days in range(200):
            old = raw_mail(f"Yes\n\n> dibs-{'a' * 20}", Message_ID=f"<{days}@example.org>")
            await server.deliver(old, START - timedelta(days=days))
        dibs = await start(imap=True, imap_server=server)
        await ready(dibs)
        await dibs.restart()
        await server.deliver(raw_mail("New"), START)
        await handled(dibs, 4)
        assert (dibs.smtp.mails, await count_handled(dibs), await server.count()) == ([], 4, 201)
        await dibs.stop()


async def test_a_reply_behind_a_backlog_is_found_before_its_offer_times_out(start):
    dibs, item, offer = await offered(start)
    await dibs.stop()
    for number in range(210):
        await dibs.imap.deliver(raw_mail(f"Newsletter {number}"), START)
    await dibs.reply(offer, "Yes")
    dibs.clock.advance("2h")
    await dibs.start()
    await handled(dibs, 211)
    assert await dibs.story(item, "accepted", "timed_out") == [("accepted", "mary")]


async def test_a_message_that_the_server_fails_on_blocks_nothing_and_is_fetched_later(
    start, log, monkeypatch
):
    log.expect("imap_failing")
    dibs, item, offer = await offered(start)
    await dibs.stop()
    await dibs.reply(offer, "Yes")
    last = await dibs.imap.deliver(raw_mail("A later mail"), START)
    fetch = BaseSession.fetch_messages

    async def failing_fetch(session, selected, uids, *more):
        if last - 1 in uids.flatten(last):
            raise NotSupportedError("The message could not be converted")
        return await fetch(session, selected, uids, *more)

    async def next_try():
        return [message.retry_wanted_at for message in await set_aside(dibs)]

    async def is_put_off_again():
        return await next_try() > first_try

    with monkeypatch.context() as patch:
        patch.setattr(BaseSession, "fetch_messages", failing_fetch)
        await dibs.start()
        await as_time_passes(dibs, lambda: log.entries("mail_set_aside"), step=0.2)
        await handled(dibs, 2)
        first_try = await next_try()
        dibs.clock.advance("5m")
        await eventually(is_put_off_again)
    dibs.clock.advance("5m")
    await dibs.happened(item, "accepted", "mary")
    assert await set_aside(dibs) == []


async def test_records_of_old_mail_go_with_the_retention(start):
    dibs = await start(imap=True, retention="30d")
    await dibs.imap.deliver(raw_mail("Old"), START)
    await handled(dibs, 1)
    dibs.clock.advance("31d")

    async def are_gone():
        return await count_handled(dibs) == 0

    await eventually(are_gone)
