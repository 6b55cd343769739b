"""A whole daemon, on the real clock, with Postfix and Dovecot."""

import asyncio
from email.message import EmailMessage

import pytest

from agent.clock import SystemClock
from agent.doctor.examination import examine
from tests.support.dovecot import running_dovecot
from tests.support.mail_state import handled
from tests.support.postfix import REFUSED, running_postfix
from tests.support.raw_mail import raw_mail
from tests.support.tokens import FIRST_REFRESH_TOKEN, TokenEndpoint
from tests.support.world import address

pytestmark = pytest.mark.real

DIBS, MARY = address("dibs"), address("mary")


class Site:
    def __init__(self, start, postfix, dovecot, endpoint):
        self._start, self.postfix, self.dovecot, self.endpoint = start, postfix, dovecot, endpoint

    async def start(self, smtp=None, imap=None, **more):
        smtp, imap = self.postfix.settings() | (smtp or {}), self.dovecot.settings() | (imap or {})
        return await self._start(clock=SystemClock(), smtp=smtp, imap=imap, **more)

    async def reply_to_offer(self, typed, attachment=None):
        [offer] = await self.dovecot.wait_for(MARY)
        reply = EmailMessage()
        reply["From"], reply["Subject"] = MARY, f"Re: {offer.subject}"
        reply["To"] = offer.message["Reply-To"] or offer.message["From"]
        reply["In-Reply-To"] = offer.message["Message-ID"]
        reply.set_content(typed)
        if attachment:
            reply.add_attachment(attachment, "application", "octet-stream", filename="dump.bin")
        await self.postfix.submit(MARY, reply)


@pytest.fixture
async def site(start):
    async with (
        TokenEndpoint() as endpoint,
        running_dovecot([DIBS, MARY], endpoint) as dovecot,
        running_postfix(dovecot) as postfix,
    ):
        yield Site(start, postfix, dovecot, endpoint)


@pytest.mark.parametrize("by_oauth", [False, True])
async def test_an_offer_is_delivered_and_accepted_by_reply(site, by_oauth):
    oauth = site.endpoint.settings(refresh_token=FIRST_REFRESH_TOKEN)
    login = {"password": None, "oauth": oauth} if by_oauth else {}
    dibs = await site.start(smtp=login, imap=login)
    item = await dibs.create()
    await site.reply_to_offer("Yes, I'll take it.")
    await dibs.happened(item, "accepted", "mary")
    _, confirmation = await site.dovecot.wait_for(MARY, 2)
    assert "Fix the build" in confirmation.subject
    await dibs.stop()


@pytest.mark.parametrize("plus_addressing", [False, True])
async def test_a_refusal_and_a_bounce_move_the_round_on(site, plus_addressing):
    users = {"gone": {"email": REFUSED}}
    dibs = await site.start(smtp={"plus_addressing": plus_addressing}, users=users)
    item = await dibs.create(to=["gone", "ellen", "mary"])
    await site.dovecot.wait_for(MARY)
    bounces = [event for event in await dibs.events(item) if event["event"] == "bounced"]
    assert [(b["user"], "5.1.1" in b["reason"]) for b in bounces] == [
        ("gone", True),
        ("ellen", True),
    ]
    assert len(await site.dovecot.wait_for(DIBS)) == 1
    await dibs.stop()


async def test_a_large_reply_behind_a_backlog_of_5000_counts(site):
    dibs = await site.start()
    item = await dibs.create()
    await dibs.settle()
    await dibs.stop()
    backlog = (raw_mail(f"Newsletter {number}") for number in range(5000))
    await asyncio.to_thread(site.dovecot.fill, DIBS, backlog)
    await site.reply_to_offer("Yes", attachment=bytes(25_000_000))
    await dibs.start()
    await handled(dibs, 5001, timeout=60)
    assert (await dibs.item(item))["responsible"] == "mary"
    await dibs.stop()


async def test_the_doctors_probe_comes_back(site):
    dibs = await site.start(smtp={"plus_addressing": True})
    findings = {f.check: f.status async for f in examine(dibs.runtime.config, SystemClock(), 10)}
    assert [findings[check] for check in ("database", "smtp", "imap", "probe")] == ["ok"] * 4
    await dibs.stop()
