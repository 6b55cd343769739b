"""The outbox against a mail server that is slow, down, picky or throttling."""

import asyncio
from datetime import timedelta

import pytest

from agent.mail.sending import backlog
from storage import outbox
from tests.support.mail_state import as_time_passes, attempted, failing, outbox_rows, ready
from tests.support.smtp import SmtpServer
from tests.support.world import PEOPLE, address, eventually, workflow

MARY = address("mary")
MOVED_ON = ("bounced", "skipped", "timed_out")


async def test_the_interval_starts_when_the_server_accepts_the_mail(start):
    dibs = await start()
    dibs.smtp.stall()
    item = await dibs.create()
    await dibs.smtp.until(lambda: dibs.smtp.stalled)
    dibs.clock.advance("50m")
    dibs.smtp.behave()
    await dibs.advance("59m")
    assert dibs.offered() == ["mary"]
    await dibs.advance("1m")
    assert await dibs.story(item, "timed_out") == [("timed_out", "mary")]


async def test_mail_waits_visibly_through_an_outage_and_a_restart(start, log):
    log.expect("smtp_failing")
    dibs = await start()
    await ready(dibs)
    await dibs.smtp.stop()
    item = await dibs.create()
    assert "Nothing listens" in (await attempted(dibs)).error
    await failing(dibs, "smtp")
    assert (await dibs.browser.get("/readyz")).status_code == 503
    dibs.clock.advance("5h")
    await dibs.restart()
    await dibs.smtp.start()
    await as_time_passes(dibs, dibs.offered)
    await ready(dibs)
    await dibs.settle()
    assert (dibs.offered(), await dibs.story(item, *MOVED_ON)) == (["mary"], [])


async def test_health_recovers_with_nothing_to_send(start, log):
    log.expect("smtp_failing")
    async with SmtpServer() as smtp:
        await smtp.stop()
        dibs = await start(smtp_server=smtp)
        await failing(dibs, "smtp")
        await smtp.start()
        await as_time_passes(dibs, lambda: log.entries("smtp_recovered"))
        await ready(dibs)
        await dibs.stop()


async def test_a_refused_recipient_is_passed_over_at_once(start):
    dibs = await start()
    dibs.smtp.refuse(MARY)
    item = await dibs.create()
    await dibs.offer_to("ellen")
    [bounce] = [event for event in await dibs.events(item) if event["event"] == "bounced"]
    assert (bounce["user"], bounce["reason"]) == ("mary", "550 5.1.1 User unknown")


async def test_a_greylisted_recipient_keeps_their_turn(start):
    dibs = await start()
    dibs.smtp.defer(MARY, times=1)
    await dibs.create()
    await attempted(dibs)
    await dibs.advance("1s")
    assert dibs.offered() == ["mary"]


async def test_a_recipient_deferred_for_a_whole_interval_is_skipped(start):
    dibs = await start()
    dibs.smtp.defer(MARY)
    item = await dibs.create()
    await dibs.advance("59m59s")
    assert dibs.offered() == []
    await dibs.advance("1s")
    assert dibs.offered() == ["ellen"]
    assert await dibs.story(item, *MOVED_ON) == [("skipped", "mary")]


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("MAIL", "553 5.1.8 Sender address rejected"),
        ("RCPT", "554 5.7.1 Relay access denied"),
        ("DATA", "550 5.4.5 Daily user sending limit exceeded"),
        ("DATA", "451 4.3.0 Local error"),
    ],
)
async def test_our_own_faults_and_throttling_skip_nobody(start, log, stage, reply):
    log.expect("smtp_failing")
    dibs = await start()
    dibs.smtp.answer(stage, reply)
    item = await dibs.create()
    await as_time_passes(dibs, lambda: log.entries("smtp_failing"), step="1h")
    tried = len(dibs.smtp.refusals)
    await as_time_passes(dibs, lambda: len(dibs.smtp.refusals) >= tried + 3, step="1h")
    assert not log.entries("smtp_recovered")
    assert reply in await failing(dibs, "smtp")
    dibs.smtp.behave()
    await as_time_passes(dibs, dibs.offered, step=10)
    assert (dibs.offered(), await dibs.story(item, *MOVED_ON)) == (["mary"], [])


@pytest.mark.parametrize("reply", ["554 5.7.1 Relay access denied", "450 4.7.1 Rate limited"])
async def test_one_mail_that_cannot_pass_holds_back_no_other(start, log, reply):
    log.expect("smtp_failing")
    dibs = await start(smtp={"connections": 1})
    dibs.smtp.refuse(MARY, reply)
    await dibs.create()
    await dibs.create(to=["tom"])
    assert await as_time_passes(dibs, dibs.offered) == ["tom"]


async def test_throttling_pauses_all_sending(start):
    dibs = await start(smtp={"connections": 1})
    dibs.smtp.answer("DATA", "454 Throttling failure: Maximum sending rate exceeded", times=1)
    await dibs.create()
    await attempted(dibs)
    await dibs.create(to=["tom"])
    assert (len(await outbox_rows(dibs)), dibs.offered()) == (2, [])
    dibs.clock.advance("1s")
    await dibs.settle()
    assert dibs.offered() == ["mary", "tom"]


async def test_a_lost_acknowledgement_repeats_the_same_mail(start, log):
    log.expect("smtp_failing")
    dibs = await start()
    dibs.smtp.cut_off("DATA")
    item = await dibs.create()
    await dibs.advance("1s")
    first, second = dibs.inbox("mary")
    assert first.message["Message-ID"] == second.message["Message-ID"]
    await dibs.press(first, "Accept")
    assert (await dibs.item(item))["responsible"] == "mary"


async def test_a_rejected_offer_calls_a_human_and_can_be_retried(start, log):
    log.expect("mail_failed")
    dibs = await start()
    dibs.smtp.answer("DATA", "550 5.7.1 Looks like spam", to=MARY, times=1)
    item = await dibs.create()
    [exception] = await dibs.smtp.wait_for(to=address("joan"))
    assert "Looks like spam" in exception.text
    row = await attempted(dibs)
    assert row.failed_at
    await dibs.call("POST", f"/outbox/{row.id}/retry")
    await dibs.offer_to("mary")
    assert (await dibs.item(item))["exception"] is None


async def test_a_damaged_row_blocks_nothing(start, log):
    log.expect("mail_failed")
    dibs = await start()
    row = {"channel": outbox.MAIL, "priority": 0, "kind": "offer", "recipient": "mary"}
    row |= {"message_key": "0", "payload": b"\xff", "created_at": dibs.clock.now()}
    await dibs.runtime.database.write(lambda db: db.execute(outbox.outbox.insert(), row))
    await dibs.create()
    await dibs.offer_to("mary")
    assert (await attempted(dibs)).failed_at


async def test_under_a_rate_limit_offers_go_before_informational_mail(start):
    informing = workflow({"notify": ["mary"], "inform": ["tom", "scott", "john"]})
    dibs = await start(smtp={"rate": "2/minute"}, workflows={"review": informing})
    await dibs.create()
    await dibs.smtp.wait_for(2)
    await dibs.create(to=["ellen"])
    await dibs.create(to=["joan"])
    dibs.clock.advance("59s")
    assert sorted(mail.to for mail in dibs.smtp.mails) == [MARY, address("tom")]
    dibs.clock.advance("1s")
    await dibs.smtp.wait_for(4)
    assert sorted(dibs.offered()) == ["ellen", "joan", "mary"]
    assert len(dibs.smtp.mails) == 4


async def test_the_rate_limit_holds_across_a_restart(start, log):
    dibs = await start(smtp={"rate": "2/hour"})
    await dibs.create(to=["engineering"], order="blast", interval="1d")
    await eventually(lambda: len(log.entries("offer_sent")) == 2)
    dibs.clock.advance("40m")
    await dibs.restart()
    await eventually(lambda: dibs.clock.has_sleeper(for_seconds=20 * 60))
    assert len(dibs.smtp.mails) == 2
    dibs.clock.advance("20m")
    await dibs.smtp.wait_for(4)


async def test_an_offer_withdrawn_before_it_was_sent_is_dropped(start):
    dibs = await start(smtp={"rate": "1/minute"})
    await dibs.create(to=["tom"])
    await dibs.offer_to("tom")
    await dibs.call("POST", f"/items/{await dibs.create()}/cancel")
    dibs.clock.advance("1m")
    await dibs.settle()
    assert (dibs.inbox("mary"), await outbox_rows(dibs)) == ([], [])


async def test_many_mails_share_the_allowed_connections_and_each_goes_once(start):
    blast = workflow({"notify": PEOPLE, "order": "blast"})
    dibs = await start(smtp={"connections": 2}, workflows={"review": blast})
    news = [{"title": f"Item {number}", "workflow": "review"} for number in range(35)]
    await dibs.call("POST", "/items/batch", items=news)
    await dibs.settle()
    assert len({mail.raw for mail in dibs.smtp.mails}) == len(dibs.smtp.mails) == 245
    assert dibs.smtp.connections == 2


async def test_stopping_finishes_the_mail_in_flight(start):
    dibs = await start()
    dibs.smtp.stall()
    await dibs.create()
    await dibs.smtp.until(lambda: dibs.smtp.stalled)
    stopping = asyncio.create_task(dibs.stop())
    await asyncio.sleep(0)
    dibs.smtp.behave()
    await stopping
    await dibs.start()
    await dibs.settle()
    assert dibs.offered() == ["mary"]


async def test_a_mail_is_not_repeated_while_its_result_cannot_be_stored(start, log, monkeypatch):
    log.expect("database_failing")
    dibs = await start()
    tries, record = [], backlog.record

    def record_on_a_full_disk(batch, results):
        tries.append(batch.now)
        if len(tries) <= 3:
            raise OSError("No space left on device")
        record(batch, results)

    monkeypatch.setattr(backlog, "record", record_on_a_full_disk)
    await dibs.create()
    await as_time_passes(dibs, lambda: len(tries) > 3)
    await dibs.settle()
    assert dibs.offered() == ["mary"]


async def test_an_idle_connection_is_closed(start):
    dibs = await start()
    await dibs.create()
    await dibs.offer_to("mary")
    dibs.clock.advance(timedelta(minutes=1))
    await eventually(lambda: all(each.is_closing() for each in dibs.smtp.transports))
