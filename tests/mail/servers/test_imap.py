import asyncio
from contextlib import closing
from datetime import UTC, date, datetime

import pytest

from agent.mail.servers.imap import ImapConnection, ImapError
from agent.mail.servers.imap_syntax import Listing, encode_folder, split_fetch
from tests.support.imap import ImapServer
from tests.support.mail_settings import imap_settings, tokens
from tests.support.proxy import Proxy
from tests.support.tls import authority

MESSAGE = b"Subject: Hello\r\n\r\nA1 OK (unbalanced {3}\r\n"
NOON = datetime(2025, 7, 1, 12, tzinfo=UTC)


def connection(server, news=None, **changes):
    settings = imap_settings(server, **changes)
    return closing(ImapConnection(settings, tokens(), news or asyncio.Event()))


@pytest.fixture
async def server():
    async with ImapServer() as server:
        yield server


@pytest.mark.parametrize("security", ["none", "starttls", "tls"])
async def test_mail_is_read_with_its_time_of_arrival(security, tmp_path):
    async with ImapServer(security) as server:
        uid = await server.deliver(MESSAGE, NOON)
        with connection(server, ca_file=authority().write_ca_file(tmp_path)) as imap:
            assert await imap.open()
            assert await imap.uids_after(0) == [uid]
            assert await imap.uids_after(uid) == []
            assert await imap.uids_after(0, since=date(2025, 7, 2)) == []
            assert await imap.listings([uid, uid + 1]) == [Listing(uid, len(MESSAGE), NOON)]
            assert await imap.contents([uid]) == {uid: MESSAGE}
            assert await imap.contents([uid], limit=7) == {uid: b"Subject"}


@pytest.mark.parametrize("password", ['qu"ote \\ space', "pässwörd"])
async def test_awkward_passwords_work(password):
    async with ImapServer(password=password) as server:
        with connection(server) as imap:
            assert await imap.open()


@pytest.mark.parametrize(
    ("security", "changes", "advice"),
    [
        ("none", {"password": "wr0ng"}, "imap.password"),
        ("none", {"folder": "Missing"}, "imap.folder"),
        ("none", {"security": "starttls"}, "does not offer STARTTLS"),
        ("none", {"security": "tls"}, "imap.security"),
        ("tls", {"security": "none", "timeout": "0.1s"}, "imap.security"),
        ("tls", {}, "imap.ca_file"),
        ("starttls", {}, "imap.ca_file"),
    ],
)
async def test_a_failure_names_the_setting_to_mend(security, changes, advice):
    async with ImapServer(security) as server:
        with connection(server, **changes) as imap, pytest.raises(ImapError, match=advice):
            await imap.open()


async def test_idle_hears_of_new_mail(server):
    news = asyncio.Event()
    with connection(server, news) as imap:
        await imap.open()
        news.clear()

        async def delivery():
            await server.deliver(MESSAGE)
            await asyncio.wait_for(news.wait(), 5)

        await imap.idle_during(delivery)
        assert len(await imap.uids_after(0)) == 1


async def test_a_dropped_connection_ends_idle_at_once(server):
    news = asyncio.Event()
    with connection(server, news) as imap:
        await imap.open()
        news.clear()

        async def drop():
            server.drop_connections()
            await asyncio.wait_for(news.wait(), 5)

        with pytest.raises(ImapError, match="failed"):
            await imap.idle_during(drop)


async def test_a_silent_connection_times_out(server):
    async with Proxy(server.port) as proxy:
        with connection(server, port=proxy.port, timeout="0.5s") as imap:
            await imap.open()
            proxy.go_silent()
            with pytest.raises(ImapError, match="silent"):
                await imap.uids_after(0)


def test_folder_names_are_modified_utf7():
    assert encode_folder("R&D/台北/Entwürfe") == "R&-D/&U,BTFw-/Entw&APw-rfe"


def test_fetch_responses_may_come_in_any_order():
    lines = [
        b"3 FETCH (FLAGS (\\Seen))",
        b'4 FETCH (INTERNALDATE " 1-Jul-2025 14:00:00 +0200" BODY[] {9}',
        bytearray(b"5 FETCH ("),
        b" UID 17)",
    ]
    [(uid, message)] = split_fetch(lines)
    assert (uid, message.literal, message.received_at) == (17, b"5 FETCH (", NOON)
