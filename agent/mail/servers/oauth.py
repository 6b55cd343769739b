"""Access tokens for XOAUTH2, by client credentials or by refresh token."""

import asyncio
import hashlib
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Protocol

import httpx
from pydantic import BaseModel, Field, ValidationError

from agent.clock import Clock
from agent.config.mail import OAuthSettings
from agent.errors import DibsError
from agent.mail.servers.diagnosis import safe_line
from agent.mail.servers.tls import client_context

_TIMEOUT_SECONDS = 20
_USED_SHARE_OF_LIFETIME = 0.9


class TokenError(DibsError):
    """No access token can be had."""


class TokenStore(Protocol):
    """Keeps rotated refresh tokens across restarts."""

    async def get(self, key: str) -> str | None: ...

    async def put(self, key: str, value: str) -> None: ...


class _Grant(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float = Field(default=3600, ge=0, le=1e9)
    refresh_token: str | None = None


class _Denial(BaseModel):
    error: str
    error_description: str = ""


@dataclass(frozen=True)
class _AccessToken:
    value: str = field(repr=False)
    renew_at: datetime


class Tokens:
    """One for SMTP and IMAP together, since they may share a refresh token that works once."""

    def __init__(self, store: TokenStore, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._lock = asyncio.Lock()
        self._access: dict[tuple[str, str | None], _AccessToken] = {}
        self._unsaved: dict[str, str] = {}

    async def access_token(self, settings: OAuthSettings) -> str:
        key = (_store_key(settings), settings.scope)
        async with self._lock:
            token = self._access.get(key)
            if token is None or token.renew_at <= self._clock.now():
                token = self._access[key] = await self._renew(settings)
            await self._save()
        return token.value

    def forget(self, settings: OAuthSettings) -> None:
        """Drop an access token that the mail server refused."""
        self._access.pop((_store_key(settings), settings.scope), None)

    async def _renew(self, settings: OAuthSettings) -> _AccessToken:
        key, refresh_token = _store_key(settings), None
        if settings.refresh_token:
            stored = self._unsaved.get(key) or await self._store.get(key)
            refresh_token = stored or settings.refresh_token.get_secret_value()
        asked_at = self._clock.now()
        grant = await _request(settings, refresh_token)
        if refresh_token and grant.refresh_token and grant.refresh_token != refresh_token:
            self._unsaved[key] = grant.refresh_token
        lifetime = timedelta(seconds=grant.expires_in * _USED_SHARE_OF_LIFETIME)
        return _AccessToken(grant.access_token, asked_at + lifetime)

    async def _save(self) -> None:
        """A token stays in memory until the store has it: the old one may be spent."""
        for key, refresh_token in list(self._unsaved.items()):
            await self._store.put(key, refresh_token)
            del self._unsaved[key]


def _store_key(settings: OAuthSettings) -> str:
    """It depends on the configured token, so that a new one supersedes what was stored."""
    configured = settings.refresh_token.get_secret_value() if settings.refresh_token else ""
    identity = "\n".join((settings.token_url, settings.client_id, configured))
    return f"oauth:{hashlib.sha256(identity.encode()).hexdigest()[:32]}"


async def _request(settings: OAuthSettings, refresh_token: str | None) -> _Grant:
    secret = settings.client_secret.get_secret_value() if settings.client_secret else None
    form = {
        "grant_type": "refresh_token" if refresh_token else "client_credentials",
        "client_id": settings.client_id,
        "client_secret": secret,
        "refresh_token": refresh_token,
        "scope": settings.scope,
    }
    url = httpx.URL(settings.token_url)
    secure = url.scheme == "https"
    verify = await asyncio.to_thread(client_context, settings.ca_file) if secure else False
    try:
        # Plain HTTP is only allowed to loopback, and must not leave through a proxy.
        async with httpx.AsyncClient(verify=verify, trust_env=secure) as client:
            data = {name: value for name, value in form.items() if value}
            response = await client.post(url, data=data, timeout=_TIMEOUT_SECONDS)
    except httpx.HTTPError as error:
        cause = safe_line(str(error)) or type(error).__name__
        raise TokenError(
            f"Cannot reach the token endpoint at {url.host} ({cause}); check oauth.token_url."
        ) from None
    try:
        if response.is_success:
            return _Grant.model_validate_json(response.content)
        denial = _Denial.model_validate_json(response.content)
    except ValidationError:
        raise TokenError(
            f"{url.host} answered HTTP {response.status_code} without a token; "
            "check oauth.token_url."
        ) from None
    said = safe_line(f"{denial.error} {denial.error_description}", secret, refresh_token)
    fix = "check oauth.client_id, oauth.client_secret and oauth.scope"
    if denial.error == "invalid_grant" and refresh_token:
        fix = "sign in again and put the new token in oauth.refresh_token"
    raise TokenError(f"{url.host} gave no token ({said}); {fix}.")
