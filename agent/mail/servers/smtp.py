"""One reusable connection to the SMTP server."""

import asyncio
from contextlib import suppress

from aiosmtplib import (
    SMTP,
    SMTPAuthenticationError,
    SMTPException,
    SMTPResponse,
    SMTPResponseException,
    SMTPServerDisconnected,
)

from agent.config.mail import SmtpSettings
from agent.mail.composing.assembly import with_ascii_domain
from agent.mail.servers.diagnosis import explain_network_fault, safe_line
from agent.mail.servers.oauth import TokenError, Tokens
from agent.mail.servers.smtp_failures import Fault, SendFailure, Stage, classify, is_policy_refusal
from agent.mail.servers.tls import TrustError, context_for

_FAREWELL_SECONDS = 1
_ADVICE = {
    Fault.THROTTLED: "The mail server is throttling us ({}); set or lower smtp.rate.",
    Fault.BLOCKED: (
        "The mail server will not carry our mail ({}); check that it lets smtp.username relay, "
        "and send as smtp.sender."
    ),
    Fault.UNAVAILABLE: (
        "The mail server takes no mail from us ({}); check smtp.sender and the login."
    ),
}


class SmtpConnection:
    """Connects when needed. Every failure is a `SendFailure` that says whose fault it is."""

    def __init__(self, settings: SmtpSettings, tokens: Tokens) -> None:
        self._settings = settings
        self._tokens = tokens
        self._timeout = settings.timeout.total_seconds
        self._client: SMTP | None = None

    @property
    def is_open(self) -> bool:
        return self._client is not None and self._client.is_connected

    async def open(self) -> None:
        """Connect and log in, unless that is done."""
        await self._connected()

    async def send(self, sender: str, recipient: str, message: bytes | None) -> None:
        """Return once the server has the mail, whose every line must end in CRLF.

        With no message, only try the two addresses.
        """
        if self.is_open:
            # Servers close idle connections and end old logins; a new connection will tell.
            with suppress(_Stale):
                await self._transact(sender, recipient, message, reused=True)
                return
        await self._transact(sender, recipient, message, reused=False)

    async def close(self) -> None:
        try:
            if self._client is not None and self._client.is_connected:
                with suppress(SMTPException, OSError):
                    await self._client.quit(timeout=_FAREWELL_SECONDS)
        finally:
            self.abort()

    def abort(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _transact(
        self, sender: str, recipient: str, message: bytes | None, *, reused: bool
    ) -> None:
        client = await self._connected()
        stage: Stage = "MAIL"
        try:
            async with asyncio.timeout(self._timeout):
                sender, recipient = with_ascii_domain(sender), with_ascii_domain(recipient)
                options = _options(client, sender, recipient, message)
                _expect(await client.execute_command(f"MAIL FROM:<{sender}>{options}".encode()))
                stage = "RCPT"
                _expect(await _name_recipient(client, recipient))
                stage = "DATA"
                await (client.rset() if message is None else _send_data(client, message))
        except SMTPResponseException as reply:
            fault = classify(stage, reply.code, reply.message)
            fault = await self._recover(client, stage, fault, reply)
            if reused and stage == "MAIL" and fault is Fault.UNAVAILABLE:
                raise _Stale from None
            raise self._failure(fault, reply) from None
        except (SMTPException, OSError) as error:
            self.abort()
            if reused and stage == "MAIL":
                raise _Stale from None
            reason = explain_network_fault(error, self._settings)
            # A server that hangs up on one message every time must not hold back the others.
            fault = Fault.UNAVAILABLE if stage == "MAIL" else Fault.BLOCKED
            raise SendFailure(fault, reason) from None
        except asyncio.CancelledError:
            self.abort()  # The next reply would be taken for that of another command.
            raise

    async def _recover(
        self, client: SMTP, stage: Stage, fault: Fault, reply: SMTPResponseException
    ) -> Fault:
        """Make ready for the next mail, first asking whether a ban is really the recipient's."""
        usable = False
        try:
            if fault not in (Fault.UNAVAILABLE, Fault.THROTTLED):
                async with asyncio.timeout(self._timeout):
                    if stage == "RCPT" and fault is Fault.REFUSED:
                        fault = Fault.BLOCKED if await self._bans_all(client, reply) else fault
                    await client.rset()
                usable = True
        except (SMTPException, OSError):
            pass
        finally:
            if not usable:
                self.abort()
        return fault

    async def _bans_all(self, client: SMTP, refusal: SMTPResponseException) -> bool:
        if not is_policy_refusal(refusal.message):
            return False
        own = await _name_recipient(client, with_ascii_domain(self._settings.sender_address))
        return own.code == refusal.code and is_policy_refusal(own.message)

    async def _connected(self) -> SMTP:
        if self._client is not None and self._client.is_connected:
            return self._client
        settings = self._settings
        client = SMTP(
            hostname=settings.host,
            port=settings.port,
            use_tls=settings.security == "tls",
            start_tls=False,
            timeout=None,  # One deadline for a whole mail costs less than one for each reply.
        )
        try:
            token = await self._tokens.access_token(settings.oauth) if settings.oauth else None
            tls = await context_for(settings)
            async with asyncio.timeout(self._timeout):
                await client.connect(tls_context=tls)
                await self._secure(client)
                await self._log_in(client, token)
            self._client = client
        except (TokenError, TrustError) as error:
            raise SendFailure(Fault.UNAVAILABLE, str(error)) from None
        except SMTPResponseException as reply:
            raise self._failure(classify("MAIL", reply.code, reply.message), reply) from None
        except (SMTPException, OSError) as error:
            raise SendFailure(Fault.UNAVAILABLE, explain_network_fault(error, settings)) from None
        finally:
            if self._client is not client:
                client.close()
        return client

    async def _secure(self, client: SMTP) -> None:
        await _greet(client)
        if self._settings.security != "starttls":
            return
        if not client.supports_extension("starttls"):
            raise SendFailure(
                Fault.UNAVAILABLE,
                f"{self._settings.host} does not offer STARTTLS; turn it on there, or set "
                'smtp.security to "tls" (usually port 465) or, on a trusted network, "none".',
            )
        await client.starttls()
        await _greet(client)

    async def _log_in(self, client: SMTP, token: str | None) -> None:
        settings = self._settings
        if settings.username is None:
            return
        usable = ["xoauth2"] if token else client.supported_auth_methods
        if not set(usable) & set(client.server_auth_methods):
            raise SendFailure(
                Fault.UNAVAILABLE,
                f"{settings.host} offers no login by {'OAuth' if token else 'password'} here; "
                "check smtp.port and smtp.security, or remove smtp.username if it needs none.",
            )
        try:
            if token:
                await client.auth_xoauth2(settings.username, token)
            else:
                await client.login(settings.username, settings.plain_password)
        except SMTPAuthenticationError as reply:
            if settings.oauth:
                self._tokens.forget(settings.oauth)
            said = safe_line(f"{reply.code} {reply.message}", token or settings.plain_password)
            raise SendFailure(Fault.UNAVAILABLE, settings.login_refused(said)) from None

    def _failure(self, fault: Fault, reply: SMTPResponseException) -> SendFailure:
        said = safe_line(f"{reply.code} {reply.message}")
        return SendFailure(fault, _ADVICE.get(fault, "{}").format(said))


class _Stale(Exception):
    """A reused connection failed before the server had heard of this mail."""


async def _greet(client: SMTP) -> None:
    try:
        await client.ehlo()
    except SMTPResponseException:
        if not client.is_connected:
            raise
        await client.helo()


async def _name_recipient(client: SMTP, address: str) -> SMTPResponse:
    return await client.execute_command(f"RCPT TO:<{address}>".encode())


async def _send_data(client: SMTP, message: bytes) -> None:
    """Our lines end in CRLF already. `client.data` would take a tenth of a send to make sure."""
    _expect(await client.execute_command(b"DATA"), (354,))
    if client.protocol is None:
        raise SMTPServerDisconnected("Connection lost")
    client.protocol.write(message.replace(b"\n.", b"\n..") + b".\r\n")
    _expect(await client.protocol.read_response())


def _expect(reply: SMTPResponse, codes: tuple[int, ...] = (250, 251)) -> None:
    if reply.code not in codes:
        raise SMTPResponseException(reply.code, reply.message)


def _options(client: SMTP, sender: str, recipient: str, message: bytes | None) -> str:
    options = ""
    if message and not message.isascii() and client.supports_extension("8bitmime"):
        options += " BODY=8BITMIME"
    if not (sender + recipient).isascii():
        if not client.supports_extension("smtputf8"):
            raise SendFailure(
                Fault.REFUSED if sender.isascii() else Fault.UNAVAILABLE,
                "The mail server lacks SMTPUTF8, so addresses must be ASCII before the @.",
            )
        options += " SMTPUTF8"
    return options
