"""All the checks, in order."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack

from agent.clock import Clock
from agent.config.model import Config
from agent.doctor.database import check_database
from agent.doctor.findings import Finding, Status
from agent.doctor.probe import check_round_trip
from agent.doctor.public_url import check_public_url
from agent.doctor.servers import check_imap, check_smtp
from agent.mail.servers.oauth import TokenError, Tokens
from agent.mail.servers.stored_tokens import tokens_in


async def examine(
    config: Config, clock: Clock, probe_patience: float | None
) -> AsyncIterator[Finding]:
    """With `probe_patience`, also send a mail and wait that many seconds for it."""
    async with AsyncExitStack() as stack:
        finding, database = await check_database(config, stack)
        yield finding
        tokens = tokens_in(database, clock) if database else Tokens(_NoStore(), clock)
        yield (smtp := await check_smtp(config, tokens))
        imap = Finding("imap", Status.SKIPPED, "There is no [imap] table, so only links answer.")
        if config.imap:
            imap = await check_imap(config.imap, tokens)
        yield imap
        yield await check_public_url(config.http)
        if probe_patience is None:
            return
        if config.imap is None or Status.FAILED in (smtp.status, imap.status):
            yield Finding("probe", Status.FAILED, "A probe needs both SMTP and IMAP to work.")
        else:
            yield await check_round_trip(config.smtp, config.imap, tokens, clock, probe_patience)


class _NoStore:
    """Keeps a refresh token from being spent when its successor could not be saved."""

    _REASON = "A refresh token cannot be tried without the database; mend that first."

    async def get(self, key: str) -> str | None:
        raise TokenError(self._REASON)

    async def put(self, key: str, value: str) -> None:
        raise TokenError(self._REASON)
