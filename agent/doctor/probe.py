"""A mail to our own reply address, watched for until it is in the mailbox."""

import asyncio
from contextlib import closing
from datetime import datetime
from email.utils import format_datetime

from agent.clock import Clock
from agent.config.mail import ImapSettings, SmtpSettings
from agent.doctor.findings import Finding, Status
from agent.engine.batch import new_reference
from agent.errors import DibsError
from agent.mail.composing.assembly import assemble, mailbox, with_ascii_domain
from agent.mail.reading import Kind, Reading, dmarc_passed, load_vocabulary
from agent.mail.receiving.arrivals import Arrival, Fetcher
from agent.mail.servers.imap import ImapConnection
from agent.mail.servers.oauth import Tokens
from agent.mail.servers.smtp import SmtpConnection

_CHECK = "probe"
_POLL_SECONDS = 0.25
_TOLERATED_SKEW_SECONDS = 60
_TEXT = "This mail from `dibs doctor` tested the way to the mailbox. You can delete it."


async def check_round_trip(
    smtp: SmtpSettings, imap: ImapSettings, tokens: Tokens, clock: Clock, patience: float
) -> Finding:
    reference, address = new_reference(), smtp.reply_address
    if smtp.plus_addressing:
        local, _, domain = address.rpartition("@")
        address = f"{local}+{reference}@{domain}"
    shown = address.replace(reference, "…")
    plus = ", and that the server knows plus addresses" if smtp.plus_addressing else ""
    advice = f"check that smtp.reply_to (or else smtp.sender) is this mailbox's address{plus}"
    with closing(ImapConnection(imap, tokens, asyncio.Event())) as connection:
        try:
            last_uid = (await connection.open()).next_uid - 1
            sent_at = clock.now()
            await _send(smtp, tokens, address, reference, sent_at)
            async with asyncio.timeout(patience):
                arrival, reading = await _wait_for(connection, clock, last_uid, reference)
        except DibsError as error:
            return Finding(_CHECK, Status.FAILED, f"A mail to {shown} failed: {error}")
        except TimeoutError:
            message = (
                f"A mail to {shown} was not in {imap.folder!r} after {patience:g} seconds; "
                f"look in the spam folder, and {advice}."
            )
            return Finding(_CHECK, Status.FAILED, message)
    if reading.kind is Kind.bounce:
        return Finding(_CHECK, Status.FAILED, f"A mail to {shown} bounced; {advice}.")
    arrived = f"A mail to {shown} arrived in {(clock.now() - sent_at).total_seconds():.1f} seconds."
    if doubt := _doubt(imap, reading, (sent_at - arrival.received_at).total_seconds()):
        return Finding(_CHECK, Status.WARNING, f"{arrived} {doubt}")
    return Finding(_CHECK, Status.OK, arrived)


def _doubt(imap: ImapSettings, reading: Reading, seconds_behind: float) -> str | None:
    if seconds_behind > _TOLERATED_SKEW_SECONDS:
        return (
            f"The mail server's clock is {seconds_behind:.0f} seconds behind this one, so late "
            "replies can pass as timely; set both clocks."
        )
    if imap.require_dmarc and not dmarc_passed(reading, imap.authserv_id):
        return (
            "It has no DMARC pass, so imap.require_dmarc would set aside replies that come the "
            "same way; check imap.authserv_id against its Authentication-Results header."
        )
    return None


async def _send(
    smtp: SmtpSettings, tokens: Tokens, address: str, reference: str, now: datetime
) -> None:
    domain = with_ascii_domain(smtp.sender_address).rpartition("@")[2]
    headers = [
        ("From", mailbox(smtp.sender_name, smtp.sender_address)),
        ("To", mailbox("", address)),
        ("Subject", f"Dibs probe {reference}"),
        ("Date", format_datetime(now)),
        ("Message-ID", f"<{reference}@{domain}>"),
        ("Auto-Submitted", "auto-generated"),
    ]
    connection = SmtpConnection(smtp, tokens)
    try:
        await connection.send(smtp.sender_address, address, assemble(headers, _TEXT, _TEXT))
    finally:
        await connection.close()


async def _wait_for(
    imap: ImapConnection, clock: Clock, last_uid: int, reference: str
) -> tuple[Arrival, Reading]:
    fetcher = Fetcher(imap, load_vocabulary(), clock)
    while True:
        if uids := await imap.uids_after(last_uid):
            count, arrivals = await fetcher.fetch_first(uids)
            last_uid = uids[count - 1]
            for arrival in arrivals:
                if arrival.reading and reference in arrival.reading.references:
                    return arrival, arrival.reading
        else:
            await asyncio.sleep(_POLL_SECONDS)
