"""Settings and tokens for tests that use a connection without a daemon."""

from agent.clock import SystemClock
from agent.config.mail import ImapSettings, SmtpSettings
from agent.mail.servers.oauth import Tokens


class MemoryTokenStore(dict):
    async def get(self, key):
        return super().get(key)

    async def put(self, key, value):
        self[key] = value


def tokens(store=None):
    return Tokens(MemoryTokenStore() if store is None else store, SystemClock())


def smtp_settings(server, **changes):
    return SmtpSettings.model_validate(server.settings | changes)


def imap_settings(server, **changes):
    return ImapSettings.model_validate(server.settings | changes)
