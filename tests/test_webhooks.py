"""Webhooks, from a whole daemon to a real receiver."""

import asyncio
from base64 import b64encode
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from agent import webhooks
from storage import outbox
from storage.database import Signal
from tests.support.clock import ManualClock
from tests.support.receiver import KEY_IN_URL, SECRET, Receiver
from tests.support.tls import authority
from tests.support.world import eventually

NEXT_SECRET = "whsec_" + b64encode(b"the receiver's second secret").decode()


@pytest.fixture
async def receive(log):
    async with AsyncExitStack() as receivers:
        yield lambda *answers, **options: receivers.enter_async_context(
            Receiver(*answers, **options)
        )
    assert KEY_IN_URL not in log.getvalue()
    assert SECRET not in log.getvalue()


def on_creation(**receivers):
    return {name: each.settings | {"events": ["created"]} for name, each in receivers.items()}


async def queued(dibs):
    rows = await dibs.runtime.database.read(outbox.page, 0, 1_000)
    return [row for row in rows if row.channel != outbox.MAIL]


async def failed(dibs, attempts=1):
    """The first queued call, once it has failed that often."""

    async def first():
        return next((row for row in await queued(dibs) if row.attempts == attempts), None)

    return await eventually(first)


async def drained(dibs):
    async def is_empty():
        return not await queued(dibs)

    await eventually(is_empty)


async def fail_to_the_end(dibs):
    for attempt, pause in enumerate(webhooks.RETRY_SECONDS, 1):
        call = await failed(dibs, attempt)
        assert (call.retry_at - dibs.clock.now()).total_seconds() == pause
        dibs.clock.advance(pause)


async def hang(_writer):
    await asyncio.Event().wait()


async def hang_up(writer):
    writer.transport.abort()


async def test_the_specifications_library_verifies_a_call_with_either_secret(receive, start):
    tracker = await receive()
    dibs = await start(
        clock=ManualClock(datetime.now(UTC)),  # the library refuses old timestamps
        webhooks={"tracker": tracker.settings | {"secret": [SECRET, NEXT_SECRET]}},
    )
    item = await dibs.create("Größe <b>確認</b>")
    call = (await tracker.wait_for(1))[0]

    for secret in (SECRET, NEXT_SECRET):
        event = Webhook(secret).verify(call.body, call.headers)
    assert (event["type"], event["data"]["item"]["id"]) == ("created", item)
    assert event["data"]["item"]["title"] == "Größe <b>確認</b>"
    assert call.headers["content-type"] == "application/json"
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(call.body.replace(b"created", b"expired"), call.headers)


async def test_calls_follow_the_history_and_hold_no_reference(receive, start):
    every, chosen = await receive(), await receive()
    hooks = {"every": every.settings, "chosen": chosen.settings | {"events": ["accepted"]}}
    dibs = await start(webhooks=hooks)
    item = await dibs.create()
    await dibs.press(await dibs.offer_to("mary"), "Accept")
    await drained(dibs)

    told = [(call.json["type"], call.json["data"]["user"]) for call in every.calls]
    assert told == await dibs.story(item)
    assert [call.json["data"]["item"]["responsible"] for call in chosen.calls] == ["mary"]
    assert not any(b"dibs-" in call.body for call in every.calls)
    assert every.connections == 1


async def test_a_receiver_that_hangs_delays_no_mail_and_no_other_webhook(receive, start):
    stuck, sound = await receive(hang), await receive()
    dibs = await start(webhooks=on_creation(stuck=stuck, sound=sound))
    await dibs.create()
    await stuck.wait_for(1)
    await dibs.create()
    await dibs.offer_to("mary", 2)
    await sound.wait_for(2)
    assert [call.attempts for call in await queued(dibs) if call.recipient == "stuck"] == [0, 0]
    await stuck.stop()


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (500, "the receiver answered HTTP 500"),
        (307, "the receiver answered HTTP 307; redirects are not followed, so correct the URL"),
        (hang_up, "the connection ended without an HTTP answer"),
    ],
)
async def test_a_failed_call_steps_aside_and_is_repeated_under_its_id(
    receive, start, answer, reason
):
    tracker = await receive(answer)
    dibs = await start(webhooks=on_creation(tracker=tracker))
    await dibs.create("First")
    assert (await failed(dibs)).error == reason
    await dibs.create("Second")
    await tracker.wait_for(2)
    await dibs.restart()
    dibs.clock.advance(5)

    first, second, again = await tracker.wait_for(3)
    await drained(dibs)
    assert {call.target for call in tracker.calls} == {f"/{KEY_IN_URL}"}
    assert again.body == first.body
    assert again.headers["webhook-id"] == first.headers["webhook-id"]
    assert second.headers["webhook-id"] != first.headers["webhook-id"]
    assert int(again.headers["webhook-timestamp"]) == int(first.headers["webhook-timestamp"]) + 5


async def test_a_silent_receiver_times_out(receive, start, monkeypatch):
    monkeypatch.setattr(webhooks, "CALL_TIMEOUT_SECONDS", 0.05)
    dibs = await start(webhooks=on_creation(tracker=await receive(hang)))
    await dibs.create()
    assert (await failed(dibs)).error == "no answer within 0.05 s"


async def test_an_endless_answer_is_cut_short_and_counts(receive, start, monkeypatch):
    async def flood(writer):
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n" + bytes(200_000))
        await hang(writer)

    monkeypatch.setattr(webhooks, "CALL_TIMEOUT_SECONDS", 3_600)
    dibs = await start(webhooks=on_creation(tracker=await receive(flood)))
    await dibs.create()
    await drained(dibs)


async def test_a_certificate_must_be_trusted(receive, start, tmp_path, monkeypatch):
    tracker = await receive(tls=authority())
    dibs = await start(webhooks=on_creation(tracker=tracker))
    await dibs.create()
    assert "certificate is not trusted" in (await failed(dibs)).error
    assert tracker.calls == []

    monkeypatch.setenv("SSL_CERT_FILE", authority().write_ca_file(tmp_path))
    await dibs.restart()
    dibs.clock.advance(5)
    await tracker.wait_for(1)


async def test_after_three_days_a_call_is_given_up_until_someone_retries_it(receive, start, log):
    log.expect("webhook_given_up")
    tracker = await receive()
    await tracker.stop()
    dibs = await start(webhooks=on_creation(tracker=tracker))
    await dibs.create(to=["mary"], interval="30d")
    began = dibs.clock.now()
    await fail_to_the_end(dibs)

    call = await failed(dibs, len(webhooks.RETRY_SECONDS) + 1)
    assert ((call.failed_at - began).days, call.error) == (3, "cannot connect: connection refused")
    await eventually(lambda: log.entries("webhook_given_up"))
    assert 'dibs_outbox_failed{channel="webhook:tracker"} 1.0' in (
        (await dibs.browser.get("/metrics")).text
    )

    await tracker.start()
    await dibs.runtime.database.write(outbox.retry, call.id)
    dibs.runtime.database.signal([Signal.WEBHOOKS])
    await tracker.wait_for(1)


async def test_a_reload_adds_a_webhook_and_corrects_its_address(receive, start):
    wrong, right = await receive(404), await receive()
    dibs = await start()
    await dibs.reload(webhooks=on_creation(tracker=wrong))
    await dibs.create()
    await failed(dibs)
    await dibs.reload(webhooks=on_creation(tracker=right))
    dibs.clock.advance(5)
    await right.wait_for(1)
    assert len(wrong.calls) == 1


async def test_a_removed_webhook_is_not_called_and_its_calls_go_in_the_end(receive, start, log):
    log.expect("webhook_given_up")
    tracker = await receive(500)
    dibs = await start(webhooks=on_creation(tracker=tracker))
    await dibs.create(to=["mary"], interval="30d")
    await failed(dibs)
    await dibs.reload(webhooks=None)
    await dibs.restart()
    await fail_to_the_end(dibs)
    await drained(dibs)
    assert len(tracker.calls) == 1
    (entry,) = await eventually(lambda: log.entries("webhook_given_up"))
    assert entry["reason"] == "this webhook is no longer in the configuration"


async def test_a_call_is_not_repeated_while_its_result_cannot_be_stored(
    receive, start, log, monkeypatch
):
    def refuse(*_):
        refusals.append(True)
        raise OSError("the disk is full")

    log.expect("database_failing")
    refusals, record, tracker = [], webhooks._record, await receive()
    monkeypatch.setattr(webhooks, "_record", refuse)
    dibs = await start(webhooks=on_creation(tracker=tracker))
    await dibs.create(to=["mary"], interval="30d")
    await eventually(lambda: dibs.clock.advance(1) or len(refusals) >= 3)
    monkeypatch.setattr(webhooks, "_record", record)
    await eventually(lambda: dibs.clock.advance(1) or log.entries("webhook_sent"))
    assert (len(tracker.calls), await queued(dibs)) == (1, [])
