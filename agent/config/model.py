"""A configuration that has passed every check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import SecretStr

from agent.config.mail import ImapSettings, SmtpSettings
from agent.config.service import HttpSettings, LogSettings
from agent.core.directory import Directory
from agent.core.durations import Duration
from agent.core.events import EventName
from agent.core.schedule import Schedule
from agent.core.workflow import Workflow


@dataclass(frozen=True, kw_only=True)
class Webhook:
    name: str
    url: str = field(repr=False)
    secrets: tuple[SecretStr, ...]
    events: tuple[EventName, ...] = ()
    """Empty means all."""


@dataclass(frozen=True, kw_only=True)
class Config:
    path: Path | None
    zone: ZoneInfo
    state_dir: Path
    database: str = field(repr=False)
    """`sqlite:///PATH` or `postgresql://…`, which may hold a password."""
    templates_dir: Path | None
    retention: Duration | None
    http: HttpSettings
    log: LogSettings
    smtp: SmtpSettings
    imap: ImapSettings | None
    schedule: Schedule
    directory: Directory
    tokens: Mapping[str, SecretStr]
    """The API tokens of users who have their own, by user name."""
    workflows: Mapping[str, Workflow]
    webhooks: tuple[Webhook, ...]
