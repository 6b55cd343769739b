"""A real IMAP server (pymap) in the test's own loop."""

import asyncio
import re
import ssl
from argparse import Namespace
from datetime import UTC, datetime

from proxyprotocol.sock import SocketInfoLocal
from pymap.backend.dict import Config, DictBackend, Login
from pymap.backend.dict.filter import FilterSet
from pymap.backend.dict.mailbox import MailboxData, MailboxSet
from pymap.concurrent import Subsystem
from pymap.config import BackendCapability
from pymap.imap import IMAPServer
from pymap.parsing.message import AppendMessage
from pysasl.hashing import BuiltinHash

from tests.support.listener import HOST, Listener
from tests.support.tls import authority

USERNAME = "dibs@example.org"
PASSWORD = "mailbox-secret"


class _Config(Config):
    idle = True

    @property
    def backend_capability(self):
        return BackendCapability(idle=self.idle, object_id=False, multi_append=False)


class _Folder(MailboxData):
    async def update_selected(self, selected, *, wait_on=None):
        """pymap misses mail from just before an IDLE, and a manual clock brings no poll."""
        has_news = selected.mod_sequence != self._mod_sequences.highest
        return await super().update_selected(selected, wait_on=None if has_news else wait_on)


class ImapServer(Listener):
    """Mail outlives `stop` and `start`, and can be delivered in between."""

    def __init__(self, security="none", idle=True, folder="INBOX", password=PASSWORD, tls=None):
        super().__init__()
        self.security, self.folder, self.password = security, folder, password
        self._tls = None if security == "none" else (tls or authority()).server_context
        self._folders = MailboxSet()
        self._config = _Config(
            Namespace(proxy_protocol=None),
            host=HOST,
            port=0,
            demo_data=False,
            demo_user=USERNAME,
            demo_password=password,
            tls_enabled=security == "starttls",
            ssl_context=self._tls or ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
            hash_context=BuiltinHash(rounds=1),
            cpu_subsystem=Subsystem.for_asyncio(),
            invalid_user_sleep=0,
        )
        self._config.idle = idle
        self._config.set_cache[USERNAME] = (self._folders, FilterSet())
        self._login = None

    @property
    def settings(self):
        """The `[imap]` table that reaches this server."""
        return {
            "host": HOST,
            "port": self.port,
            "security": self.security,
            "username": USERNAME,
            "password": self.password,
            "folder": self.folder,
        }

    async def deliver(self, raw, received_at=None):
        """Append a message (bytes, or an `EmailMessage`) with this INTERNALDATE; return its UID."""
        raw = raw if isinstance(raw, bytes) else raw.as_bytes()
        raw = re.sub(rb"(?<!\r)\n", b"\r\n", raw)
        folder = await self._folder()
        return (await folder.append(AppendMessage(raw, received_at or datetime.now(UTC)))).uid

    async def count(self):
        return len((await self._folder())._messages)

    async def rebuild(self):
        """Give the folder a new UIDVALIDITY and lower UIDs, as restoring a backup does."""
        self.drop_connections()
        folder = await self._folder()
        messages = list(folder._messages.values())
        validity = folder.uid_validity
        folder.__init__(folder._content_cache, folder._thread_cache)
        folder._uid_validity, folder._max_uid = validity + 1, 0
        for message in messages:
            await folder.append(AppendMessage(bytes(message._content), message.internal_date))

    async def listen(self):
        if self._login is None:
            self._login = Login(self._config)
            await DictBackend._add_demo_user(self._config, self._login)
            if self.folder != "INBOX":
                await self._folders.add_mailbox(self.folder)
            (await self._folder()).__class__ = _Folder
        server = IMAPServer(self._login, self._config)

        async def serve(reader, writer):
            await server(reader, writer, SocketInfoLocal(writer))

        implicit = self._tls if self.security == "tls" else None
        return await asyncio.start_server(self.serving(serve), HOST, self.port, ssl=implicit)

    async def _folder(self):
        return await self._folders.get_mailbox(self.folder)
