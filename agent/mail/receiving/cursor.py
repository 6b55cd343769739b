"""How far the mailbox has been read."""

from datetime import date, datetime, timedelta

from msgspec import Struct, json
from sqlalchemy import Connection

from agent.config.mail import ImapSettings
from agent.engine.timers import MAILBOX_READ_UNTIL
from agent.mail.servers.imap_syntax import Folder
from storage import inbound, settings

_SETTING = "mailbox.cursor"
# SEARCH goes by whole days, in a time zone of the server's choosing.
MARGIN = timedelta(days=2)


class Cursor(Struct, frozen=True):
    mailbox: tuple[str, str, str]
    uid_validity: int
    uid: int
    """Everything up to this one has been handled."""
    old_up_to: int
    """The last UID when we first saw the folder. Up to it, only mail `since` is looked at."""
    since: date


def load(connection: Connection, imap: ImapSettings, folder: Folder, now: datetime) -> Cursor:
    """In a folder that is new to us, or has been renumbered, start where a reply could be."""
    mailbox = (imap.host, imap.username, imap.folder)
    if stored := settings.get(connection, _SETTING):
        cursor = json.decode(stored, type=Cursor)
        if (cursor.mailbox, cursor.uid_validity) == (mailbox, folder.uid_validity):
            return cursor
    start = (
        settings.get_moment(connection, MAILBOX_READ_UNTIL)
        or inbound.first_item_created_at(connection)
        or now
    )
    since = (min(start, now) - MARGIN).date()
    return Cursor(mailbox, folder.uid_validity, 0, folder.next_uid - 1, since)


def save(connection: Connection, cursor: Cursor) -> None:
    settings.put(connection, _SETTING, json.encode(cursor).decode())
