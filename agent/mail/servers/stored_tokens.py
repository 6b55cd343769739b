"""Rotated refresh tokens live in the database, where every instance finds them."""

from weakref import WeakValueDictionary

from agent.clock import Clock
from agent.mail.servers.oauth import TokenError, Tokens
from storage import settings
from storage.database import Database
from storage.errors import Unavailable

_in_use: WeakValueDictionary[Database, Tokens] = WeakValueDictionary()


def tokens_in(database: Database, clock: Clock) -> Tokens:
    """The same for sending and for reading, so that they never spend a refresh token twice."""
    return _in_use.setdefault(database, Tokens(_Store(database), clock))


class _Store:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def get(self, key: str) -> str | None:
        try:
            return await self._database.read(settings.get, key)
        except Unavailable as error:
            raise TokenError(f"The database cannot give the refresh token ({error}).") from None

    async def put(self, key: str, value: str) -> None:
        try:
            await self._database.write(settings.put, key, value)
        except Unavailable as error:
            raise TokenError(f"The database cannot keep the refresh token ({error}).") from None
