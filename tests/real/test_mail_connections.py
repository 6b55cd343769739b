"""Dibs's SMTP and IMAP connections against Postfix and Dovecot."""

import asyncio
from contextlib import closing

import pytest
import pytest_asyncio

from agent.config.mail import ImapSettings, SmtpSettings
from agent.mail.servers.imap import ImapConnection, ImapError
from agent.mail.servers.smtp import SmtpConnection
from agent.mail.servers.smtp_failures import Fault, SendFailure
from tests.support.dovecot import running_dovecot
from tests.support.mail_settings import tokens
from tests.support.postfix import REFUSED, running_postfix
from tests.support.tokens import TokenEndpoint

pytestmark = [pytest.mark.real, pytest.mark.asyncio(loop_scope="module")]

DIBS = "dibs@example.org"
MESSAGE = b"Subject: Hello\r\n\r\nFrom Postfix to Dovecot\r\n"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def servers():
    async with (
        TokenEndpoint() as endpoint,
        running_dovecot([DIBS], endpoint) as dovecot,
        running_postfix(dovecot) as postfix,
    ):
        yield postfix, dovecot, endpoint


async def send(table, sender=DIBS, to=DIBS):
    connection = SmtpConnection(SmtpSettings.model_validate(table), tokens())
    try:
        await connection.send(sender, to, MESSAGE)
    finally:
        await connection.close()


def mailbox(table, news=None):
    settings = ImapSettings.model_validate(table)
    return closing(ImapConnection(settings, tokens(), news or asyncio.Event()))


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize("by_oauth", [False, True])
async def test_a_sent_mail_is_announced_and_read(servers, security, by_oauth):
    postfix, dovecot, endpoint = servers
    login = {"password": None, "oauth": endpoint.settings()} if by_oauth else {}
    news = asyncio.Event()

    async def delivery():
        news.clear()
        await send(postfix.settings(security) | login)
        await asyncio.wait_for(news.wait(), 10)

    with mailbox(dovecot.settings(security) | login, news) as imap:
        await imap.open()
        last = max(await imap.uids_after(0), default=0)
        await imap.idle_during(delivery)
        [listing] = await imap.listings(await imap.uids_after(last))
        raw = (await imap.contents([listing.uid]))[listing.uid]
    assert raw.endswith(b"\r\n\r\nFrom Postfix to Dovecot\r\n")
    assert listing.size == len(raw)


async def test_a_revoked_token_is_reported_as_a_refused_login(servers):
    postfix, dovecot, _ = servers
    async with TokenEndpoint() as unknown_to_dovecot:
        unknown_to_dovecot.canned = 200, {"access_token": "revoked"}
        login = {"password": None, "oauth": unknown_to_dovecot.settings()}
        with mailbox(dovecot.settings() | login) as imap, pytest.raises(ImapError, match="login"):
            await imap.open()
        with pytest.raises(SendFailure, match="refused the login"):
            await send(postfix.settings() | login)


@pytest.mark.parametrize(
    ("changes", "addresses", "fault"),
    [
        ({}, {"to": REFUSED}, Fault.REFUSED),
        ({}, {"sender": "boss@example.org"}, Fault.BLOCKED),
        ({"username": None, "password": None}, {"to": "mary@example.org"}, Fault.BLOCKED),
        ({"username": None, "password": None, "security": "none"}, {}, Fault.UNAVAILABLE),
    ],
)
async def test_only_an_unknown_recipient_is_the_recipients_fault(
    servers, changes, addresses, fault
):
    with pytest.raises(SendFailure) as caught:
        await send(servers[0].settings() | changes, **addresses)
    assert caught.value.fault is fault


async def test_a_folder_name_may_have_spaces_and_accents(servers):
    dovecot = servers[1]
    with dovecot.client(DIBS) as client:
        client.create('"R&AOk-ponses &- co"')
        client.append('"R&AOk-ponses &- co"', None, None, MESSAGE)
    with mailbox(dovecot.settings() | {"folder": "Réponses & co"}) as imap:
        await imap.open()
        assert await imap.contents(await imap.uids_after(0)) == {1: MESSAGE}
