"""A real SMTP server in the test's own loop, which records mail and can misbehave."""

import asyncio
import logging
import re
from base64 import b64decode
from dataclasses import dataclass
from email import message_from_bytes, policy
from functools import cached_property

from aiosmtpd.smtp import SMTP, AuthResult

from tests.support.listener import HOST, PATIENCE, Listener
from tests.support.tls import authority

SENDER = "Dibs <dibs@example.org>"

# It logs whole conversations, which tests of Dibs's own log would take for leaks.
logging.getLogger("mail.log").setLevel(logging.CRITICAL)


@dataclass
class Mail:
    sender: str
    to: str
    raw: bytes

    @cached_property
    def message(self):
        return message_from_bytes(self.raw, policy=policy.default)

    @property
    def subject(self):
        return str(self.message["Subject"])

    @property
    def text(self):
        return self.message.get_body(("plain",)).get_content().replace("\r\n", "\n")

    @property
    def html(self):
        return self.message.get_body(("html",)).get_content()

    def link(self, label):
        """The URL after `label:` in the text part, or None."""
        found = re.search(rf"{re.escape(label)}: (https?://\S+)", self.text)
        return found and found[1]

    def __repr__(self):
        return f"<Mail to {self.to}: {self.subject}>"


@dataclass
class _Rule:
    stage: str
    reply: str | None
    to: str | None
    times: float


class SmtpServer(Listener):
    """Stages are MAIL, RCPT and DATA. With a `password`, XOAUTH2 takes any of `tokens`."""

    def __init__(self, security="none", password=None, tokens=(), tls=None, smtputf8=True):
        super().__init__()
        self.security, self.password, self.tokens = security, password, tokens
        self.mails = []
        self.refusals = []
        self.logins = []
        self.stalled = 0
        self._tls = None if security == "none" else (tls or authority()).server_context
        self._smtputf8 = smtputf8
        self._rules = []
        self._flowing = asyncio.Event()
        self._flowing.set()

    @property
    def settings(self):
        """The `[smtp]` table that reaches this server."""
        table = {"host": HOST, "port": self.port, "security": self.security, "sender": SENDER}
        login = {"username": "dibs@example.org", "password": self.password}
        return table | login if self.password else table

    def to(self, address):
        return [mail for mail in self.mails if mail.to == address]

    async def wait_for(self, count=1, to=None, where=None, timeout=PATIENCE):
        """Return all mails that match, once there are at least `count`."""

        def matching():
            found = [m for m in self.mails if to in (None, m.to) and (not where or where(m))]
            return found if len(found) >= count else None

        return await self.until(matching, timeout)

    def answer(self, stage, reply, to=None, times=float("inf")):
        self._rules.append(_Rule(stage, reply, to, times))

    def refuse(self, to, reply="550 5.1.1 User unknown"):
        self.answer("RCPT", reply, to)

    def defer(self, to, reply="450 4.2.0 Greylisted, try again later", times=float("inf")):
        self.answer("RCPT", reply, to, times)

    def cut_off(self, stage="DATA", times=1):
        """Hang up without a reply. At DATA the mail is kept, as when only the 250 is lost."""
        self.answer(stage, None, times=times)

    def stall(self):
        """Hold each mail at the end of DATA, unrecorded and unanswered, until `behave`."""
        self._flowing.clear()

    def behave(self):
        self._rules.clear()
        self._flowing.set()

    async def listen(self):
        implicit = self._tls if self.security == "tls" else None
        loop = asyncio.get_running_loop()
        return await loop.create_server(self._connect, HOST, self.port, ssl=implicit)

    def _connect(self):
        server = self

        class Connection(SMTP):
            def connection_made(self, transport):
                if self.transport is None:  # STARTTLS calls this a second time
                    server.transports.append(transport)
                    server.changed()
                super().connection_made(transport)

        return Connection(
            self,
            hostname="localhost",
            enable_SMTPUTF8=self._smtputf8,
            tls_context=self._tls if self.security == "starttls" else None,
            authenticator=self._check_password,
            auth_require_tls=self.security == "starttls",
        )

    def _check_password(self, _server, _session, _envelope, mechanism, login):
        return self._login(mechanism, login.password.decode() == self.password)

    def _login(self, mechanism, success):
        self.logins.append((mechanism, success))
        self.changed()
        return AuthResult(success=success, handled=False)

    def _misbehave(self, stage, connection, to):
        for rule in self._rules:
            if rule.stage == stage and rule.to in (None, to) and rule.times > 0:
                rule.times -= 1
                self.refusals.append((stage, to, rule.reply))
                self.changed()
                if rule.reply is None:
                    connection.transport.abort()
                return rule.reply or "250 Unheard"
        return None

    # aiosmtpd finds the hooks below by their names.

    async def auth_XOAUTH2(self, _connection, args):  # noqa: N802
        token = re.search("auth=Bearer ([^\1]*)", b64decode(args[1]).decode())[1]
        return self._login("XOAUTH2", token in self.tokens)

    async def handle_MAIL(self, connection, session, envelope, address, _options):  # noqa: N802
        if self.password and not session.authenticated:
            return "530 5.7.0 Authentication required"
        if reply := self._misbehave("MAIL", connection, None):
            return reply
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, connection, _session, envelope, address, _options):  # noqa: N802
        if reply := self._misbehave("RCPT", connection, address):
            return reply
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, connection, _session, envelope):  # noqa: N802
        if not self._flowing.is_set():
            self.stalled += 1
            self.changed()
            await self._flowing.wait()
        reply = self._misbehave("DATA", connection, envelope.rcpt_tos[0]) or "250 OK"
        if reply.startswith("250"):
            self.mails += [
                Mail(envelope.mail_from, to, envelope.content) for to in envelope.rcpt_tos
            ]
            self.changed()
        return reply

    def __repr__(self):
        return f"<SmtpServer with {len(self.mails)} mails, lately {self.mails[-10:]}>"
