import asyncio
from contextlib import asynccontextmanager

import pytest

from agent.mail.servers.smtp import SmtpConnection
from agent.mail.servers.smtp_failures import Fault, SendFailure, classify
from tests.support.mail_settings import smtp_settings, tokens
from tests.support.smtp import SmtpServer
from tests.support.tls import Authority, authority
from tests.support.tokens import TokenEndpoint

DIBS, MARY = "dibs@example.org", "mary@example.org"
MESSAGE = b"Subject: Hello\r\n\r\n.A line that starts with a dot\r\n"


@asynccontextmanager
async def connected(server, **changes):
    connection = SmtpConnection(smtp_settings(server, **changes), tokens())
    try:
        yield connection
    finally:
        await connection.close()


@pytest.fixture
async def server():
    async with SmtpServer() as server:
        yield server


async def failure(connection, to=MARY):
    with pytest.raises(SendFailure) as caught:
        await connection.send(DIBS, to, MESSAGE)
    return caught.value


@pytest.mark.parametrize("security", ["none", "starttls", "tls"])
async def test_mails_share_one_connection_and_login(security, tmp_path):
    ca_file = authority().write_ca_file(tmp_path)
    async with SmtpServer(security, "pässword") as server, connected(server, ca_file=ca_file) as c:
        await c.send(DIBS, MARY, MESSAGE)
        await c.send(DIBS, MARY, MESSAGE)
    assert [(m.sender, m.to, m.raw) for m in server.mails] == [(DIBS, MARY, MESSAGE)] * 2
    assert (server.connections, len(server.logins)) == (1, 1)


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize("trusted_for_another_name", [False, True])
async def test_a_doubtful_server_gets_no_password(security, trusted_for_another_name, tmp_path):
    other = Authority("other.example.org")
    trust = {"ca_file": other.write_ca_file(tmp_path)} if trusted_for_another_name else {}
    async with SmtpServer(security, "secret", tls=other) as server, connected(server, **trust) as c:
        assert "smtp.ca_file" in str(await failure(c))
    assert not server.logins


async def test_starttls_is_required_when_configured():
    async with SmtpServer("none", "secret") as server, connected(server, security="starttls") as c:
        assert "does not offer STARTTLS" in str(await failure(c))
    assert not server.logins


async def test_a_ca_file_without_a_certificate_is_explained(server, tmp_path):
    (tmp_path / "ca.pem").write_text("hello")
    async with connected(server, security="tls", ca_file=tmp_path / "ca.pem") as c:
        assert "PEM" in str(await failure(c))


async def test_a_wrong_password_is_our_fault():
    async with SmtpServer(password="right") as server, connected(server, password="wr0ng") as c:
        failed = await failure(c)
    assert failed.fault is Fault.UNAVAILABLE
    assert "smtp.password" in str(failed)


async def test_a_refused_access_token_is_replaced():
    async with (
        TokenEndpoint() as endpoint,
        SmtpServer(password="unused", tokens={"access-token-2"}) as server,
        connected(server, password=None, oauth=endpoint.settings()) as c,
    ):
        assert (await failure(c)).fault is Fault.UNAVAILABLE
        await c.send(DIBS, MARY, MESSAGE)
    assert server.logins == [("XOAUTH2", False), ("XOAUTH2", True)]


async def test_a_refusal_leaves_the_connection_usable(server):
    server.refuse("gone@example.org")
    async with connected(server) as c:
        assert (await failure(c, "gone@example.org")).fault is Fault.REFUSED
        await c.send(DIBS, MARY, MESSAGE)
    assert (len(server.mails), server.connections) == (1, 1)


@pytest.mark.parametrize(("banned", "fault"), [(MARY, Fault.REFUSED), (None, Fault.BLOCKED)])
async def test_a_ban_on_everyone_is_not_the_recipients_fault(server, banned, fault):
    server.refuse(banned, "554 5.7.1 <x@example.org>: Recipient address rejected: Access denied")
    async with connected(server) as c:
        assert (await failure(c)).fault is fault


@pytest.mark.parametrize("reply", [None, "421 4.4.2 Timeout exceeded", "530 5.7.0 Login expired"])
async def test_a_stale_connection_is_replaced_without_a_failure(server, reply):
    async with connected(server) as c:
        await c.send(DIBS, MARY, MESSAGE)
        server.answer("MAIL", reply, times=1)
        await c.send(DIBS, MARY, MESSAGE)
    assert (len(server.mails), server.connections) == (2, 2)


async def test_a_stalled_server_times_out(server):
    server.stall()
    async with connected(server, timeout="0.2s") as c:
        assert "silent" in str(await failure(c))


async def test_a_cancelled_send_does_not_confuse_the_next(server):
    server.stall()
    async with connected(server) as c:
        sending = asyncio.create_task(c.send(DIBS, MARY, MESSAGE))
        await server.until(lambda: server.stalled)
        sending.cancel()
        await asyncio.wait([sending])
        server.behave()
        await c.send(DIBS, "john@example.org", MESSAGE)
    assert server.to("john@example.org")


async def test_international_addresses_need_smtputf8_only_before_the_at():
    async with SmtpServer(smtputf8=False) as server, connected(server) as c:
        await c.send(DIBS, "mary@bücher.example", MESSAGE)
        assert (await failure(c, "zoë@example.org")).fault is Fault.REFUSED
    assert [mail.to for mail in server.mails] == ["mary@xn--bcher-kva.example"]
    async with SmtpServer() as server, connected(server) as c:
        await c.send(DIBS, "zoë@example.org", MESSAGE)
    assert server.to("zoë@example.org")


async def test_a_link_that_a_spam_filter_repeats_is_removed(server):
    server.answer("DATA", "550 5.7.1 Listed URL https://dibs.example.org/a/signed")
    async with connected(server) as c:
        failed = await failure(c)
    assert (failed.fault, str(failed)) == (Fault.REJECTED, "550 5.7.1 Listed URL [link]")


@pytest.mark.parametrize(
    ("stage", "reply", "fault"),
    [
        ("RCPT", "550 5.1.1 <a@b>: User unknown in relay recipient table", "refused"),
        ("RCPT", "550 <sender@relay.example>: no such user", "refused"),
        ("RCPT", "550 5.4.1 Recipient address rejected: Access denied", "refused"),
        ("RCPT", "552 5.2.2 Mailbox has too many messages", "refused"),
        ("RCPT", "550 5.1.1 Unknown user; the sender should check the address", "refused"),
        ("RCPT", "501 Bad recipient address syntax", "refused"),
        ("RCPT", "450 4.2.0 Greylisted", "deferred"),
        ("RCPT", "450 4.2.1 The user is receiving mail too quickly", "deferred"),
        ("RCPT", "554 5.7.1 <a@b>: Relay access denied", "blocked"),
        ("RCPT", "454 4.7.1 <a@b>: Relay access denied", "blocked"),
        ("RCPT", "550 relay not permitted", "blocked"),
        ("RCPT", "550 5.7.1 Unable to relay", "blocked"),
        ("RCPT", "553 5.7.1 <a@b>: Sender address rejected: not owned by user", "blocked"),
        ("RCPT", "550 5.1.1 <a@b>: Sender address rejected: User unknown", "blocked"),
        ("RCPT", "554 5.7.1 <localhost[127.0.0.1]>: Client host rejected", "blocked"),
        ("RCPT", "504 5.5.2 <pc>: Helo command rejected", "blocked"),
        ("RCPT", "530 5.7.0 Must issue a STARTTLS command first", "blocked"),
        ("RCPT", "550 SMTP AUTH is required for message submission", "blocked"),
        ("RCPT", "451 4.3.5 Server configuration problem", "blocked"),
        ("RCPT", "421 4.3.2 Shutting down", "unavailable"),
        ("RCPT", "450 4.7.1 Error: too much mail from 127.0.0.1", "throttled"),
        ("RCPT", "451 4.7.500 Server busy. Please try again later", "throttled"),
        ("MAIL", "550 5.1.1 Unknown", "unavailable"),
        ("MAIL", "421 4.4.2 Message submission rate for this client is exceeded", "throttled"),
        ("DATA", "432 4.3.2 STOREDRV.ClientSubmit; sender thread limit exceeded", "throttled"),
        ("DATA", "550 5.4.5 Daily user sending limit exceeded", "throttled"),
        ("DATA", "454 Throttling failure: Maximum sending rate exceeded", "throttled"),
        ("DATA", "554 5.2.0 Exception:SubmissionQuotaExceededException", "throttled"),
        ("DATA", "554 5.2.252 SendAsDenied; a@b not allowed to send as c@d", "blocked"),
        ("DATA", "554 5.2.2 mailbox full; STOREDRV.Submission.Exception", "blocked"),
        ("DATA", "554 Message rejected: Email address is not verified", "blocked"),
        ("DATA", "451 4.3.0 Queue file write error", "blocked"),
        ("DATA", "550 5.1.1 User unknown", "refused"),
        ("DATA", "552 5.3.4 Message too big", "rejected"),
    ],
)
def test_replies_are_blamed_on_the_right_party(stage, reply, fault):
    assert classify(stage, int(reply[:3]), reply[4:]) == fault
