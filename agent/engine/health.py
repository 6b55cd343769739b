"""Whether the mail servers work. It is stored, because only one instance talks to each."""

from contextlib import suppress
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from agent.engine.engine import Engine
from agent.engine.timers import MAILBOX_READ_UNTIL
from storage import settings
from storage.errors import Unavailable

Server = Literal["smtp", "imap"]
NOT_TRIED = "not tried yet"


class Health(NamedTuple):
    faults: dict[str, str | None]
    """For the database and each mail server in use: what is wrong, or None."""
    last_mailbox_read: datetime | None

    @property
    def is_ready(self) -> bool:
        return not any(self.faults.values())


class Reporter:
    """Call `report` as often as you like; only changes are written."""

    def __init__(self, engine: Engine, server: Server) -> None:
        self._engine, self._name = engine, _setting(server)
        self._stored: str | None = None

    async def report(self, fault: str | None) -> None:
        value = fault or ""
        if value != self._stored:
            with suppress(Unavailable):  # the next report tries again
                await self._engine.transact(lambda b: b.write(settings.put, self._name, value))
                self._stored = value


async def check_health(engine: Engine) -> Health:
    try:
        if engine.fault:  # an idle daemon would never find out that writing works again
            await engine.transact(
                lambda batch: batch.write(settings.put_moment, "health.database", batch.now)
            )
        return await engine.database.read(_read_health, engine.config.imap is not None)
    except Unavailable as error:
        return Health({"database": str(error)}, None)


def _read_health(connection: Connection, has_mailbox: bool) -> Health:
    faults: dict[str, str | None] = {"database": None}
    servers: tuple[Server, ...] = ("smtp", "imap") if has_mailbox else ("smtp",)
    for server in servers:
        stored = settings.get(connection, _setting(server))
        faults[server] = NOT_TRIED if stored is None else stored or None
    last_read = settings.get_moment(connection, MAILBOX_READ_UNTIL) if has_mailbox else None
    return Health(faults, last_read)


def _setting(server: Server) -> str:
    return f"health.{server}"
