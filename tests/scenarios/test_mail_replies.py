"""Which incoming mail counts, and which is answered."""

import re

import pytest

from agent.mail.receiving import arrivals, inbox
from tests.support.mail_state import count_handled, handled, set_aside
from tests.support.raw_mail import raw_mail
from tests.support.world import address

OUT_OF_OFFICE = [
    {"Auto-Submitted": "auto-replied"},
    {"X-Autoreply": "yes"},
    {"Precedence": "auto_reply"},
]


async def offered(start, **changes):
    dibs = await start(**{"imap": True} | changes)
    item = await dibs.create()
    return dibs, item, await dibs.offer_to("mary")


def report(offer, action, status, recipient=None):
    body = (
        "--b\n\nThis is the mail system.\n--b\nContent-Type: message/delivery-status\n\n"
        f"Reporting-MTA: dns; mx.example.org\n\nFinal-Recipient: rfc822; {recipient or offer.to}\n"
        f"Action: {action}\nStatus: {status}\n\n--b\nContent-Type: text/rfc822-headers\n\n"
        f"Message-ID: {offer.message['Message-ID']}\n\n--b--\n"
    )
    kind = "multipart/report; report-type=delivery-status; boundary=b"
    return raw_mail(body, From="MAILER-DAEMON@example.org", Subject="Status", Content_Type=kind)


async def responsible(dibs, item):
    return (await dibs.item(item))["responsible"]


async def test_auto_replies_of_any_vendor_decide_nothing_and_get_no_answer(start):
    dibs, item, offer = await offered(start)
    for headers in OUT_OF_OFFICE:
        await dibs.reply(offer, "No", headers=headers)
    await handled(dibs, len(OUT_OF_OFFICE))
    assert await dibs.story(item, "auto_replied", "declined") == [("auto_replied", "mary")] * 3
    assert dibs.smtp.mails == [offer]


async def test_a_bounce_moves_the_round_on_and_is_never_answered(start):
    dibs, item, offer = await offered(start)
    await dibs.imap.deliver(report(offer, "failed", "4.4.7"), dibs.clock.now())
    await dibs.happened(item, "bounced", "mary")
    assert [mail.to for mail in dibs.smtp.mails] == [address("mary"), address("ellen")]


async def test_a_bounce_counts_only_if_it_names_the_persons_own_mailbox(start):
    dibs, item, offer = await offered(start)
    await dibs.imap.deliver(report(offer, "failed", "5.1.1", "home@example.net"), dibs.clock.now())
    await handled(dibs, 1)
    assert await dibs.story(item, "bounced") == []
    rewritten = report(offer, "failed", "5.1.1", "Mary+work@mx.example.net")
    await dibs.imap.deliver(rewritten.replace(b"This is", b"Here is"), dibs.clock.now())
    await dibs.happened(item, "bounced", "mary")


async def test_a_signature_is_known_by_the_name_in_the_directory(start):
    mary = {"name": "Mary Major", "aliases": ["pumps@example.net"]}
    dibs, item, offer = await offered(start, users={"mary": mary})
    await dibs.reply(offer, "Accept\n\nMary Major\nExample Ltd", sender="pumps@example.net")
    await dibs.happened(item, "accepted", "mary")


@pytest.mark.parametrize(("action", "status"), [("delayed", "4.4.1"), ("delivered", "2.0.0")])
async def test_a_delay_warning_or_receipt_changes_nothing(start, action, status):
    dibs, item, offer = await offered(start)
    before = await dibs.story(item)
    await dibs.imap.deliver(report(offer, action, status), dibs.clock.now())
    await handled(dibs, 1)
    assert (await dibs.story(item), dibs.smtp.mails) == (before, [offer])


async def test_a_reply_from_an_alias_counts(start):
    dibs, item, offer = await offered(start, users={"mary": {"aliases": ["mm@example.net"]}})
    await dibs.reply(offer, "Yes", sender="Mary <MM@Example.net>")
    await dibs.happened(item, "accepted", "mary")


async def test_a_reply_needs_both_the_reference_and_the_sender(start):
    dibs, item, offer = await offered(start)
    await dibs.reply(offer, "Yes", sender="stranger@example.net")
    await dibs.reply(offer, "Yes", sender=address("john"))
    await dibs.imap.deliver(raw_mail("Yes", Subject=f"Re: #{item} Fix the build"), dibs.clock.now())
    await handled(dibs, 3)
    assert (await responsible(dibs, item), dibs.smtp.mails) == (None, [offer])


async def test_a_reply_from_an_unknown_address_counts_once_it_is_an_alias_and_retried(start):
    dibs, item, offer = await offered(start)
    await dibs.reply(offer, "Yes", sender="mm@example.net")
    await handled(dibs, 1)
    [message] = await set_aside(dibs)
    assert (message.sender, message.item_id) == ("mm@example.net", item)
    await dibs.reload(users={"mary": {"aliases": ["mm@example.net"]}})
    await dibs.imap.rebuild()
    await dibs.call("POST", f"/mailbox/set-aside/{message.id}/retry")
    await dibs.happened(item, "accepted", "mary")
    assert await set_aside(dibs) == []


@pytest.mark.parametrize("through", ["plus address", "subject", "quote"])
async def test_a_reply_is_matched_although_the_provider_rewrote_the_message_id(start, through):
    dibs, item, offer = await offered(start, smtp={"plus_addressing": True})
    reference = re.search(r"dibs-\w{20}", offer.sender)[0]
    quote = "".join(f"> {line}\n" for line in offer.text.splitlines())
    reply = raw_mail(
        f"Yes\n\n{quote}" if through == "quote" else "Yes",
        To=offer.sender if through == "plus address" else "dibs@example.org",
        Subject=f"Accept {reference}" if through == "subject" else "Re: Fix the build",
        In_Reply_To="<rewritten@provider.example>",
    )
    await dibs.imap.deliver(reply, dibs.clock.now())
    await dibs.happened(item, "accepted", "mary")


async def test_a_message_delivered_twice_is_handled_once(start):
    dibs, item, offer = await offered(start)
    message = await dibs.reply(offer, "No")
    await handled(dibs, 1)
    again = b"Received: from another.example.org\n" + message.as_bytes()
    await dibs.imap.deliver(again, dibs.clock.now())
    await dibs.imap.deliver(raw_mail("A later mail"), dibs.clock.now())
    await handled(dibs, 2)
    assert (await count_handled(dibs), len(dibs.inbox("mary"))) == (2, 2)
    assert await dibs.story(item, "declined", "reply_ignored") == [("declined", "mary")]


async def test_automatic_answers_to_one_person_are_limited(start):
    dibs, _, offer = await offered(start, users={"mary": {"aliases": ["mm@example.net"]}})
    await dibs.advance("1h")
    for sender in [address("mary"), "mm@example.net"] * inbox.ANSWERS_AN_HOUR:
        await dibs.reply(offer, "Yes", sender=sender)
    await handled(dibs, 2 * inbox.ANSWERS_AN_HOUR)
    assert len(dibs.inbox("mary")) == 1 + inbox.ANSWERS_AN_HOUR
    await dibs.advance("1h")
    await dibs.reply(offer, "Yes")
    await dibs.smtp.wait_for(2 + inbox.ANSWERS_AN_HOUR, to=address("mary"))


async def test_a_holders_responder_that_keeps_declining_starts_no_loop(start):
    dibs, _, offer = await offered(start)
    await dibs.press(offer, "Accept")
    yours = await dibs.mail_with("Done", "mary")
    for _ in range(inbox.ANSWERS_AN_HOUR + 2):
        await dibs.reply(yours, "Sorry, I can't.")
    await handled(dibs, inbox.ANSWERS_AN_HOUR + 2)
    assert len(dibs.inbox("mary")) == 2 + inbox.ANSWERS_AN_HOUR


async def test_every_real_decline_is_confirmed(start):
    dibs, count = await start(imap=True), inbox.ANSWERS_AN_HOUR + 2
    news = [{"title": f"Item {number}", "workflow": "review"} for number in range(count)]
    await dibs.call("POST", "/items/batch", items=news)
    for offer in await dibs.smtp.wait_for(count):
        await dibs.reply(offer, "No")
    await handled(dibs, count)
    assert len(dibs.inbox("mary")) == 2 * count


async def test_dmarc_can_be_required_of_our_own_server(start):
    dibs, item, offer = await offered(start, imap={"require_dmarc": True, "authserv_id": "mx.test"})
    for results in ("mx.test; dmarc=fail", "forger.test; dmarc=pass"):
        header = {"Authentication-Results": f"{results} header.from=example.org"}
        await dibs.reply(offer, "No", headers=header)
    passed = {"Authentication-Results": "mx.test; dmarc=pass header.from=example.org"}
    await dibs.reply(offer, "Yes", headers=passed)
    await dibs.happened(item, "accepted", "mary")
    assert ["DMARC" in message.reason for message in await set_aside(dibs)] == [True, True]


async def test_mail_beyond_the_limits_is_set_aside_and_blocks_nothing(start, monkeypatch):
    monkeypatch.setattr(arrivals, "MAX_BYTES", 1 << 20)
    monkeypatch.setattr(arrivals, "_BYTES_AT_ONCE", 1 << 19)
    dibs, item, offer = await offered(start)
    nested = "".join(
        f"--{n}\nContent-Type: multipart/mixed; boundary={n + 1}\n\n" for n in range(30)
    )
    await dibs.imap.deliver(raw_mail(nested, Content_Type="multipart/mixed; boundary=0"))
    await dibs.imap.deliver(raw_mail("x" * (1 << 20), Subject="Large"))
    await dibs.imap.deliver(b"Subject: \0\xff\x1b[2J\n\n\0")
    await dibs.reply(offer, "Yes")
    await dibs.happened(item, "accepted", "mary")
    large, deep = await set_aside(dibs)
    assert (large.subject, large.reason) == ("Large", "it is larger than 1 MB")
    assert deep.reason


@pytest.mark.parametrize(
    ("module", "function", "logged"),
    [(arrivals, "read_mail", "reading_failed"), (inbox, "_judge", "handling_failed")],
)
async def test_a_mail_that_meets_a_bug_is_set_aside_and_blocks_nothing(
    start, log, monkeypatch, module, function, logged
):
    log.expect(logged)
    sound = getattr(module, function)

    def faulty(*arguments):
        if any("Poison" in repr(each) for each in arguments):
            raise ZeroDivisionError
        return sound(*arguments)

    monkeypatch.setattr(module, function, faulty)
    dibs, item, offer = await offered(start)
    await dibs.stop()
    await dibs.imap.deliver(raw_mail("Poison"), dibs.clock.now())
    await dibs.reply(offer, "Yes")
    await dibs.start()
    await dibs.happened(item, "accepted", "mary")
    assert ["ZeroDivisionError" in message.reason for message in await set_aside(dibs)] == [True]
