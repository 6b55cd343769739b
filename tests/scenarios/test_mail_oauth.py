"""Logging in to both mail servers without a password."""

import re
from base64 import b64decode

import pytest
from pymap.imap import IMAPConnection

from tests.support.imap import PASSWORD, USERNAME
from tests.support.mail_state import failing, ready
from tests.support.smtp import SmtpServer
from tests.support.tokens import CLIENT_SECRET, FIRST_REFRESH_TOKEN, TokenEndpoint


@pytest.fixture
async def endpoint():
    async with TokenEndpoint() as endpoint:
        yield endpoint


@pytest.fixture
async def start_with(start, endpoint, monkeypatch):
    """pymap has no XOAUTH2, so a good token is turned into its password as the line is read."""
    readline = IMAPConnection.readline

    async def readline_with_xoauth2(connection):
        line = await readline(connection)
        if found := re.match(rb"(\S+) AUTHENTICATE XOAUTH2 (\S+)", line):
            tried = b64decode(found[2]).decode()
            good = [f"user={USERNAME}\1auth=Bearer {t}\1\1" for t in endpoint.access_tokens]
            login = f" LOGIN {USERNAME} {PASSWORD if tried in good else 'wrong'}\r\n"
            return memoryview(found[1] + login.encode())
        return line

    monkeypatch.setattr(IMAPConnection, "readline", readline_with_xoauth2)
    async with SmtpServer(password="unused", tokens=endpoint.access_tokens) as smtp:

        async def start_with(**oauth):
            login = {"password": None, "oauth": endpoint.settings(**oauth)}
            return await start(smtp_server=smtp, smtp=login, imap=login)

        yield start_with


async def test_offers_and_replies_need_no_password(start_with, log):
    dibs = await start_with()
    item = await dibs.create()
    await dibs.reply(await dibs.offer_to("mary"), "Yes")
    await dibs.happened(item, "accepted", "mary")
    assert set(dibs.smtp.logins) == {("XOAUTH2", True)}
    assert not re.search(f"access-token|{CLIENT_SECRET}|dibs-[a-z2-7]{{20}}", log.getvalue())


async def test_rotated_refresh_tokens_outlive_restarts(start_with, endpoint):
    dibs = await start_with(refresh_token=FIRST_REFRESH_TOKEN)
    for number in (1, 2, 3):
        item = await dibs.create()
        await dibs.reply(await dibs.offer_to("mary", number), "Yes")
        await dibs.happened(item, "accepted", "mary")
        await dibs.stop()
        dibs.clock.advance("60d")
        await dibs.start()
    spent = [request["refresh_token"] for request in endpoint.requests]
    assert spent[:3] == [FIRST_REFRESH_TOKEN, "refresh-token-1", "refresh-token-2"]


async def test_a_revoked_refresh_token_says_what_to_do(start_with, endpoint, log):
    log.expect("smtp_failing", "imap_failing")
    dibs = await start_with(refresh_token="revoked")
    assert "oauth.refresh_token" in await failing(dibs, "smtp")
    assert "oauth.refresh_token" in await failing(dibs, "imap")
    mended = {"oauth": {"refresh_token": FIRST_REFRESH_TOKEN}}
    await dibs.restart(smtp=mended, imap=mended)
    await ready(dibs)
