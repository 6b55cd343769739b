"""Who is calling, and as whom they may act."""

import hashlib
import hmac
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from pydantic import SecretStr

from agent.config.model import Config
from agent.core.events import Actor, Via
from agent.core.item import Item
from agent.core.refusals import Forbidden
from agent.runtime import Runtime
from agent.web.api.names import find_user
from agent.web.api.problems import Faults
from agent.web.common import runtime_of

_CHALLENGE = {"www-authenticate": "Bearer"}


@dataclass(frozen=True, slots=True)
class Caller:
    runtime: Runtime
    user: str | None
    """None for the operator's token."""

    @property
    def actor(self) -> Actor:
        return Actor(self.user, Via.API)

    def named(self, typed: str, field: str = "user") -> str:
        """The user whom a field of the body names."""
        try:
            return find_user(typed, self.runtime.config.directory)
        except ValueError as error:
            raise Faults([(("body", field), str(error))]) from None

    def acting_as(self, typed: str | None) -> Actor:
        """The operator may act as anyone; a user's token only as that user."""
        if typed is None:
            return self.actor
        user = self.named(typed)
        self.require_self(user)
        if not self.runtime.config.directory.is_active(user):
            raise Forbidden(f"{user} is retired, so nothing can be done in their name.")
        return Actor(user, Via.API)

    def taking_as(self, typed: str | None) -> str:
        """Who is to get an item. Unlike a user's own token, the operator's has to say."""
        if user := self.acting_as(typed).user:
            return user
        raise Faults([(("body", "user"), "Say who takes the item: this token is nobody's own.")])

    def require_self(self, user: str) -> None:
        if self.user not in (None, user):
            raise Forbidden(f"This token is {self.user}'s own, and cannot act as {user}.")

    def require_part_in(self, item: Item, *, to: str) -> None:
        is_admin = self.user is None or self.runtime.config.directory.is_admin(self.user)
        if not is_admin and self.user not in (item.responsible, item.creator):
            raise Forbidden(
                f"{self.user} may not {to} item {item.id}: that is for its holder, its creator "
                "and admins. Anyone can add a note."
            )

    def require_admin(self) -> None:
        if self.user and not self.runtime.config.directory.is_admin(self.user):
            raise Forbidden(f"{self.user} is not an admin. Use the operator's token for this.")


class Tokens:
    """Compared as digests, so that the time taken tells nothing of a token or its length."""

    def __init__(self, operators: str) -> None:
        self._operators = _digest(operators)
        self._source: Mapping[str, SecretStr] | None = None
        self._users: list[tuple[str, bytes]] = []

    def user_of(self, authorization: str, config: Config) -> str | None:
        """None for the operator. Raises a 401 for anyone unknown."""
        scheme, _, token = authorization.strip().partition(" ")
        if scheme.lower() != "bearer":
            raise HTTPException(401, "Send the header Authorization: Bearer TOKEN.", _CHALLENGE)
        given = _digest(token.strip())
        users = [user for user, own in self._of_users(config) if hmac.compare_digest(given, own)]
        if hmac.compare_digest(given, self._operators) and not users:
            return None
        if users and config.directory.is_active(users[0]):
            return users[0]
        raise HTTPException(401, "This token is not valid.", _CHALLENGE)

    def _of_users(self, config: Config) -> list[tuple[str, bytes]]:
        if config.tokens is not self._source:
            self._source = config.tokens
            self._users = [(u, _digest(t.get_secret_value())) for u, t in config.tokens.items()]
        return self._users


def authenticate(request: Request) -> None:
    runtime, tokens = runtime_of(request), request.app.state.tokens
    user = tokens.user_of(request.headers.get("authorization", ""), runtime.config)
    request.state.caller = Caller(runtime, user)


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


Calling = Annotated[Caller, Depends(_caller)]
