"""A notice as a mail that is ready to send."""

from collections.abc import Iterator
from datetime import datetime
from email.utils import formatdate
from functools import lru_cache
from typing import NamedTuple

from agent.config.mail import SmtpSettings
from agent.core.item import Item
from agent.core.notices import ANSWERS, Notice
from agent.mail.composing.assembly import assemble, mailbox, unstructured, with_ascii_domain
from agent.mail.composing.facts import Setting, reference_of, variables_for
from agent.mail.composing.rendering import render
from agent.runtime import Runtime

_LONGEST_LOCAL_PART = 64  # RFC 5321
_date = lru_cache(maxsize=1)(formatdate)


class Composed(NamedTuple):
    sender: str
    recipient: str
    raw: bytes


def compose(runtime: Runtime, notice: Notice, item: Item | None, message_key: str) -> Composed:
    """Call this just before sending, since the mail states times. Raises DibsError."""
    config, reference, now = runtime.config, reference_of(notice), runtime.clock.now()
    smtp = config.smtp
    reply_address = _tagged(smtp.reply_address, reference, smtp)
    setting = Setting(
        now=now,
        zone=config.zone,
        directory=config.directory,
        links=runtime.links,
        public_url=config.http.public_url,
        reply_address=reply_address,
        reads_replies=config.imap is not None,
    )
    variables = variables_for(notice, item, setting)
    mail = render(runtime.templates, notice.mail, variables)
    recipient = variables.recipient
    headers = [
        ("From", mailbox(smtp.sender_name, smtp.sender_address)),
        ("To", mailbox(recipient.full_name, recipient.email)),
        ("Subject", unstructured(mail.subject)),
        *_identity(smtp, item, message_key, reference, now),
        ("Auto-Submitted", "auto-replied" if notice.mail in ANSWERS else "auto-generated"),
        ("X-Auto-Response-Suppress", "OOF, AutoReply"),  # "All" would silence bounces too
    ]
    if reply_address != smtp.sender_address:
        headers.append(("Reply-To", mailbox(smtp.sender_name, reply_address)))
    return Composed(
        sender=_tagged(smtp.sender_address, reference, smtp),
        recipient=recipient.email,
        raw=assemble(headers, mail.text, mail.html),
    )


def _identity(
    smtp: SmtpSettings, item: Item | None, message_key: str, reference: str, now: datetime
) -> Iterator[tuple[str, str]]:
    domain = with_ascii_domain(smtp.sender_address).rpartition("@")[2]
    yield "Date", _date(int(now.timestamp()), usegmt=True)
    yield "Message-ID", f"<{message_key}{'.' if reference else ''}{reference}@{domain}>"
    if item:
        # The time keeps apart the items of two installations that share a domain.
        thread = f"<item.{item.id}.{int(item.created_at.timestamp())}@{domain}>"
        yield "In-Reply-To", thread
        yield "References", thread


def _tagged(address: str, reference: str, smtp: SmtpSettings) -> str:
    if not (reference and smtp.plus_addressing):
        return address
    local, _, domain = address.rpartition("@")
    tagged = f"{local}+{reference}"
    return f"{tagged}@{domain}" if len(tagged.encode()) <= _LONGEST_LOCAL_PART else address
