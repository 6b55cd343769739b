"""The `[smtp]` and `[imap]` tables."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from email_validator import EmailNotValidError, validate_email
from pydantic import AfterValidator, Field, PlainValidator, field_validator, model_validator

from agent.config.fields import ConfigPath, DurationField, Secret, Section
from agent.core.durations import Duration

Security = Literal["starttls", "tls", "none"]

_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1")
_RATE = re.compile(r"([0-9]{1,9})\s*(?:/|per\s)\s*(.+)", re.IGNORECASE)
_NAMED_ADDRESS = re.compile(r"(.*?)\s*<([^<>]*)>")


@dataclass(frozen=True)
class Rate:
    """At most `count` mails in any `seconds`."""

    count: int
    seconds: float

    @classmethod
    def parse(cls, value: object) -> "Rate":
        if isinstance(value, Rate):
            return value
        advice = ValueError('write a rate like "30/minute", "2000/day" or "5/10s"')
        found = _RATE.fullmatch(value.strip()) if isinstance(value, str) else None
        if found is None:
            raise advice
        try:
            period = Duration.parse(found[2] if found[2][0].isdigit() else f"1{found[2]}")
        except ValueError:
            raise advice from None
        if not int(found[1]) or not period:
            raise advice
        return cls(int(found[1]), period.total_seconds)


def is_loopback(host: str) -> bool:
    return _LOOPBACK.fullmatch(host) is not None


def _one_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("write one line of text, not empty")
    return text


def _host(text: str) -> str:
    name = r"([\w-]{1,63}\.)*[\w-]{1,63}\.?"
    if not re.fullmatch(rf"{name}|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*", text):
        raise ValueError('write only the name, like "mail.example.org"; the port has its own key')
    return text


def _split_mailbox(text: str) -> tuple[str, str]:
    named = _NAMED_ADDRESS.fullmatch(text)
    return (named[1].strip('"'), named[2].strip()) if named else ("", text)


def _mailbox(text: str) -> str:
    local, at, domain = _split_mailbox(text)[1].rpartition("@")
    try:
        # The suffix lets private names such as localhost and corp.local pass.
        validate_email(f"{local}{at}{domain}.org", check_deliverability=False)
    except EmailNotValidError:
        raise ValueError('write one address, like "Dibs <dibs@example.org>"') from None
    return text


Line = Annotated[str, AfterValidator(_one_line)]
Mailbox = Annotated[Line, AfterValidator(_mailbox)]


class OAuthSettings(Section):
    """With a `refresh_token` that grant is used; without one, client credentials."""

    token_url: Line
    client_id: Line
    client_secret: Secret | None = None
    refresh_token: Secret | None = None
    scope: Line | None = None
    ca_file: ConfigPath | None = None

    @field_validator("token_url")
    @classmethod
    def _is_private(cls, text: str) -> str:
        url = urlsplit(text)
        host = url.hostname or ""
        private = url.scheme == "https" or (url.scheme == "http" and is_loopback(host))
        if not host or not private or url.port == 0:
            raise ValueError("write a URL that starts with https://, since secrets are sent to it")
        _host(host)
        return text

    @model_validator(mode="after")
    def _has_a_grant(self) -> Self:
        if self.client_secret is None and self.refresh_token is None:
            raise ValueError("give a client_secret, a refresh_token, or both")
        return self


class ServerSettings(Section):
    """How to reach a mail server and log in."""

    table: ClassVar[str]
    usual_ports: ClassVar[dict[str, int]]

    host: Annotated[str, AfterValidator(_host)]
    port: int = Field(default=0, ge=1, le=65_535)
    security: Security
    username: Line | None = None
    password: Secret | None = None
    oauth: OAuthSettings | None = None
    ca_file: ConfigPath | None = None
    timeout: DurationField = Duration(seconds=60)

    @property
    def plain_password(self) -> str:
        return self.password.get_secret_value() if self.password else ""

    def login_refused(self, reply: str) -> str:
        fix = f"{self.table}.password (some providers take only {self.table}.oauth)"
        if self.oauth:
            fix = f"that {self.table}.oauth has the scope and the permission for this mailbox"
        return f"{self.host} refused the login ({reply}); check {self.table}.username and {fix}."

    @model_validator(mode="before")
    @classmethod
    def _with_usual_port(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        security = str(table.get("security", cls.model_fields["security"].default))
        return {"port": cls.usual_ports.get(security, 1)} | table

    @model_validator(mode="after")
    def _has_one_login(self) -> Self:
        if self.password and self.oauth:
            raise ValueError("give either a password or oauth, not both")
        if self.username and not (self.password or self.oauth):
            raise ValueError("a username needs a password or oauth")
        if not self.username and (self.password or self.oauth):
            raise ValueError("a password or oauth needs a username")
        if re.search("[\0\r\n]", self.plain_password):
            raise ValueError("the password must be a single line")
        return self


def _usual_connections(table: dict[str, Any]) -> int:
    """Hosted mailboxes allow few (Microsoft 365, three); a relay that needs no login takes more."""
    return 3 if table.get("username") else 10


class SmtpSettings(ServerSettings):
    table = "smtp"
    usual_ports: ClassVar = {"starttls": 587, "tls": 465, "none": 25}

    security: Security = "starttls"
    sender: Mailbox
    reply_to: Mailbox | None = None
    rate: Annotated[Rate, PlainValidator(Rate.parse)] | None = None
    connections: int = Field(default_factory=_usual_connections, ge=1, le=100)
    plus_addressing: bool = False

    @cached_property
    def sender_name(self) -> str:
        return _split_mailbox(self.sender)[0]

    @cached_property
    def sender_address(self) -> str:
        return _split_mailbox(self.sender)[1]

    @cached_property
    def reply_address(self) -> str:
        """Where replies go: the address of `reply_to`, else that of `sender`."""
        return _split_mailbox(self.reply_to or self.sender)[1]


class ImapSettings(ServerSettings):
    table = "imap"
    usual_ports: ClassVar = {"tls": 993, "starttls": 143, "none": 143}

    security: Security = "tls"
    username: Line
    folder: Line = "INBOX"
    poll: DurationField = Duration(seconds=30)
    grace: DurationField = Duration(seconds=300)
    require_dmarc: bool = False
    authserv_id: Line | None = None
    vocabularies: tuple[ConfigPath, ...] = ()
