"""Whether the two mail servers let us in. Nothing is sent or changed."""

import asyncio
from contextlib import closing

from agent.config.mail import ImapSettings, ServerSettings, is_loopback
from agent.config.model import Config
from agent.doctor.findings import Finding, Status
from agent.errors import DibsError
from agent.mail.reading import load_vocabulary
from agent.mail.servers.imap import ImapConnection
from agent.mail.servers.oauth import Tokens
from agent.mail.servers.smtp import SmtpConnection
from agent.mail.servers.smtp_failures import Fault, SendFailure


async def check_smtp(config: Config, tokens: Tokens) -> Finding:
    settings, recipient = config.smtp, _typical_recipient(config)
    connection = SmtpConnection(settings, tokens)
    try:
        await connection.send(settings.sender_address, recipient, None)
    except SendFailure as failure:
        if failure.fault not in (Fault.REFUSED, Fault.DEFERRED):
            return Finding("smtp", Status.FAILED, str(failure))
        message = f"The server works, but takes no mail for {recipient} ({failure}); check it."
        return Finding("smtp", Status.WARNING, message)
    finally:
        await connection.close()
    return _reached(settings, f"takes mail from {settings.sender_address} for {recipient}.")


async def check_imap(settings: ImapSettings, tokens: Tokens) -> Finding:
    try:
        load_vocabulary(settings.vocabularies)
        with closing(ImapConnection(settings, tokens, asyncio.Event())) as imap:
            await imap.uids_after((await imap.open()).next_uid - 1)
            lag = "at once" if imap.can_idle else f"every {settings.poll}, as it has no IDLE"
    except DibsError as error:
        return Finding("imap", Status.FAILED, str(error))
    return _reached(settings, f"lets Dibs read {settings.folder!r}. Replies are seen {lag}.")


def _reached(server: ServerSettings, what: str) -> Finding:
    message = f"{server.host}:{server.port} {what}"
    if server.security == "none" and not is_loopback(server.host):
        exposed = "The login and all mail cross" if server.username else "All mail crosses"
        advice = f'{exposed} the network in the clear; set {server.table}.security to "starttls".'
        return Finding(server.table, Status.WARNING, f"{message} {advice}")
    return Finding(server.table, Status.OK, message)


def _typical_recipient(config: Config) -> str:
    """A user's address shows whether the server relays for us, which our own may not."""
    directory = config.directory
    users = (
        directory.users[name] for name in (*directory.expand(directory.admins), *directory.users)
    )
    addresses = (user.email for user in users if user.is_mailable and user.email)
    return next(addresses, config.smtp.reply_address)
