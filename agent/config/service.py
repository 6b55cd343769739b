"""The tables about the process itself: `[http]`, `[log]`, `[scanner]` and `[webhooks.NAME]`."""

import base64
import binascii
from datetime import UTC, datetime
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    field_validator,
)

from agent.config.fields import Count, OneOrMany, Secret, Section, Token, one_of, text_of
from agent.config.locate import DEFAULT_LISTEN, local_url, parse_listen
from agent.core.events import EventName
from agent.errors import DibsError
from agent.files.wording import quoted

Network = IPv4Network | IPv6Network
LogLevel = Literal["debug", "info", "warning", "error"]
LogFormat = Literal["auto", "console", "journal", "json"]

_NAMED_SCHEDULES = {
    "continuous": None,
    "hourly": "0 * * * *",
    "daily": "0 0 * * *",
    "nightly": "0 0 * * *",
    "midnight": "0 0 * * *",
    "weekly": "0 0 * * 0",
}
_SHORTEST_WEBHOOK_KEY = 16


def _listen(value: object) -> str:
    try:
        parse_listen(value)
    except DibsError as error:
        raise ValueError(str(error)) from None
    return str(value).strip()


def _web_url(url: str) -> str:
    """The URL is never repeated in a message: a webhook's may hold a key."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or " " in url or not url.isprintable():
        raise ValueError('Write a whole URL with no spaces, like "https://dibs.example.org".')
    return parts.scheme + url[len(parts.scheme) :]


def _network(value: object) -> Network:
    try:
        return ip_network(text_of(value), strict=False)
    except ValueError:
        raise ValueError(
            f'{quoted(str(value))} is not an IP address or a network like "10.0.0.0/8".'
        ) from None


def _cron(value: object) -> str | None:
    cron = " ".join(text_of(value).lower().split())
    if cron.removeprefix("@") in _NAMED_SCHEDULES:
        return _NAMED_SCHEDULES[cron.removeprefix("@")]
    advice = 'Write "continuous", or five cron fields like "0 0 * * *" for every midnight.'
    try:
        first_run = next(CronSim(cron, datetime(2000, 1, 1, tzinfo=UTC)), None)
    except (CronSimError, ValueError) as error:
        raise ValueError(f"{quoted(cron)} is not a schedule ({error}). {advice}") from None
    if first_run is None:
        raise ValueError(f"{quoted(cron)} names a day that never comes. {advice}")
    return cron


def _webhook_secret(secret: SecretStr) -> SecretStr:
    prefix, _, encoded = secret.get_secret_value().partition("_")
    try:
        key = base64.b64decode(encoded, validate=True)
    except (binascii.Error, ValueError):
        key = b""
    if prefix != "whsec" or len(key) < _SHORTEST_WEBHOOK_KEY:
        raise ValueError(
            f"A webhook secret is whsec_ and then {_SHORTEST_WEBHOOK_KEY} or more bytes in base64. "
            "`echo whsec_$(openssl rand -base64 32)` makes one."
        )
    return secret


class HttpSettings(Section):
    listen: Annotated[str, PlainValidator(_listen)] = DEFAULT_LISTEN
    public_url: str = Field("", validate_default=True)
    """Where links point. It has no trailing slash."""
    api_token: Token | None = None
    signing_keys: Annotated[tuple[Token, ...], OneOrMany] = ()
    """Oldest first: the last one signs, and all verify."""
    keep_generated_key: bool = True
    """Whether links signed before there were `signing_keys` still work."""
    trusted_proxies: Annotated[
        tuple[Annotated[Network, PlainValidator(_network)], ...], OneOrMany
    ] = (ip_network("127.0.0.0/8"), ip_network("::1"))
    rate_limit: Count = Field(600, ge=1)
    """Refused requests, each minute, from one address."""

    @property
    def host(self) -> str:
        return parse_listen(self.listen)[0]

    @property
    def port(self) -> int:
        return parse_listen(self.listen)[1]

    @field_validator("public_url")
    @classmethod
    def _base_for_links(cls, url: str, info: ValidationInfo) -> str:
        if not url:
            return local_url(*parse_listen(info.data.get("listen", DEFAULT_LISTEN)))
        url = _web_url(url)
        if "?" in url or "#" in url or "@" in urlsplit(url).netloc:
            raise ValueError("Links are added to this URL, so leave out any login, ? or #.")
        return url.rstrip("/")


class LogSettings(Section):
    level: Annotated[LogLevel, one_of(get_args(LogLevel))] = "info"
    format: Annotated[LogFormat, one_of(get_args(LogFormat))] = "auto"


class ScannerTable(Section):
    schedule: Annotated[str | None, PlainValidator(_cron)] = None


class WebhookTable(Section):
    url: Annotated[Secret, AfterValidator(lambda url: SecretStr(_web_url(url.get_secret_value())))]
    secret: Annotated[tuple[Annotated[Secret, AfterValidator(_webhook_secret)], ...], OneOrMany]
    events: Annotated[tuple[Annotated[EventName, one_of(EventName)], ...], OneOrMany] = ()

    @field_validator("secret")
    @classmethod
    def _at_least_one(cls, secrets: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not secrets:
            raise ValueError("The list is empty. Every call is signed, so add a secret.")
        return secrets
