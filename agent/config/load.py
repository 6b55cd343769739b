"""From the file to a `Config`, or to one error that lists everything wrong with it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import SecretStr, ValidationInfo, field_validator

from agent.config.calendars import CalendarTable
from agent.config.directory import build_directory
from agent.config.fields import (
    ConfigPath,
    DurationField,
    Secret,
    Section,
    ZoneName,
    with_known_spellings,
)
from agent.config.locate import parse_toml, setting, state_dir_of
from agent.config.mail import ImapSettings, SmtpSettings
from agent.config.model import Config, Webhook
from agent.config.problems import Place, Problems, Table
from agent.config.secrets import resolve_path
from agent.config.service import HttpSettings, LogSettings, ScannerTable, WebhookTable
from agent.config.workflows import WorkflowTable
from agent.core.schedule import Schedule
from agent.files.text import read_text


class TopTable(Section):
    timezone: ZoneName = "UTC"
    state_dir: ConfigPath | None = None
    database: Secret | None = None
    templates: ConfigPath | None = None
    retention: DurationField | None = None
    users_file: ConfigPath | None = None
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()
    scanner: ScannerTable = ScannerTable()
    smtp: SmtpSettings
    imap: ImapSettings | None = None
    # These refer to each other, and are checked one entry at a time.
    admins: Any = None
    users: Any = None
    groups: Any = None
    queues: Any = None
    calendars: Any = None
    workflows: Any = None
    webhooks: Any = None

    @field_validator("smtp", "imap", mode="before")
    @classmethod
    def _spelled_before_the_port_is_chosen(cls, typed: Any) -> Any:
        table = with_known_spellings(typed)
        if isinstance(table, dict) and isinstance(table.get("security"), str):
            table["security"] = table["security"].strip().lower()
        return table

    @field_validator("database")
    @classmethod
    def _supported(cls, url: SecretStr, info: ValidationInfo) -> SecretStr:
        scheme, _, rest = url.get_secret_value().strip().partition("://")
        match scheme.lower().partition("+")[0]:
            case "postgresql" | "postgres" if rest:
                return SecretStr(f"postgresql://{rest}")
            case "sqlite" if rest.startswith("/") and rest not in ("/", "/:memory:"):
                file = resolve_path(rest[1:], (info.context or {})["base"])
                return SecretStr(f"sqlite:///{file}")
        raise ValueError('Write "postgresql://USER@HOST/NAME" or "sqlite:///PATH".')

    @field_validator("templates")
    @classmethod
    def _exists(cls, directory: Path) -> Path:
        if not os.path.isdir(directory):  # noqa: PTH112 - Path raises in a closed directory
            raise ValueError(f"There is no directory {directory}. Create it, or remove this key.")
        return directory


def load_config(path: Path) -> Config:
    text = read_text(path)
    return _build(parse_toml(text, path), path.absolute().parent, path, text)


def parse_config(data: Mapping[str, Any], base: Path) -> Config:
    """The same from tables in memory. Relative paths start at `base`."""
    return _build(data, base.absolute(), None, "")


def _build(data: Mapping[str, Any], base: Path, path: Path | None, text: str) -> Config:
    problems = Problems({"base": base})
    root = Place(problems)
    top = root.validate(TopTable, dict(data))
    zone = ZoneInfo(top.timezone if top else "UTC")
    directory, tokens = build_directory(data, base, root, top.http.api_token if top else None)
    problems.context["calendars"] = {
        name: table and table.build(name, zone.key)
        for name, table in _each(CalendarTable, "calendars", data, root)
    }
    workflows = {
        name: table.build(name)
        for name, table in _each(WorkflowTable, "workflows", data, root)
        if table
    }
    webhooks = tuple(
        Webhook(name=name, url=hook.url.get_secret_value(), secrets=hook.secret, events=hook.events)
        for name, hook in _each(WebhookTable, "webhooks", data, root)
        if hook
    )
    if top is None or problems:
        raise problems.as_error(path, text)
    state_dir = state_dir_of(data, base)
    default_database = f"sqlite:///{state_dir / 'dibs.sqlite3'}"
    return Config(
        path=path and path.absolute(),
        zone=zone,
        state_dir=state_dir,
        database=top.database.get_secret_value() if top.database else default_database,
        templates_dir=top.templates,
        retention=top.retention,
        http=top.http,
        log=top.log,
        smtp=top.smtp,
        imap=top.imap,
        schedule=Schedule(zone, top.scanner.schedule),
        directory=directory,
        tokens=tokens,
        workflows=workflows,
        webhooks=webhooks,
    )


def _each(
    model: type[Table], key: str, data: Mapping[str, Any], root: Place
) -> Iterator[tuple[str, Table | None]]:
    """The named tables under `key`; None stands for one whose errors have been reported."""
    for name, table, place in root.at(key).named(setting(data, key)):
        yield name, place.validate(model, table)
