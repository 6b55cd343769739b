"""One line for each event, for a terminal, for journald or as JSON."""

import json
import logging
import os
import re
import sys
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any, TextIO

import structlog
from structlog.typing import EventDict, Processor

from agent.config.service import LogSettings
from agent.core.events import Event, EventName
from agent.core.secrecy import hide_secrets

log = structlog.get_logger()

_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
_COLOURS = {"debug": "2", "info": "32", "warning": "33", "error": "31", "critical": "1;31"}
_WARNINGS = frozenset({EventName.EXCEPTION, EventName.BOUNCED, EventName.EXPIRED})
_LOGGED_DATA = ("kind", "deadline", "previous", "next_step", "fallback")
_PLAIN = re.compile(r"[\w.,:/@+-]+", re.ASCII)


def configure_logging(settings: LogSettings, zone: tzinfo, stream: TextIO | None = None) -> None:
    """Without a `stream`, this is for standard error and for the life of the process."""
    for_good, stream = stream is None, stream or sys.stderr
    structlog.configure(
        processors=[structlog.processors.format_exc_info, _renderer(settings, zone, stream), _hide],
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
        logger_factory=structlog.WriteLoggerFactory(stream),
        cache_logger_on_first_use=for_good,
    )
    # Below warning, libraries log passwords, URLs and whole mails, so they never get that level.
    logging.basicConfig(level=logging.WARNING, handlers=[_FromLibraries()], force=True)


def log_events(events: Sequence[Event]) -> None:
    logger = log.bind()
    for event in events:
        fields = {
            "item": event.item_id,
            "step": event.step,
            "user": event.user,
            "actor": event.actor if event.actor != event.user else None,
            "via": event.via,
        }
        fields |= {key: value for key, value in event.data.items() if key in _LOGGED_DATA}
        write = logger.warning if event.name in _WARNINGS else logger.info
        write(event.name.value, **fields, reason=event.reason)


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        write = log.error if record.levelno >= logging.ERROR else log.warning
        write("library", name=record.name, reason=record.getMessage(), exc_info=record.exc_info)


def _renderer(settings: LogSettings, zone: tzinfo, stream: TextIO) -> Processor:
    def as_json(_: Any, level: str, entry: EventDict) -> str:
        time = datetime.now(zone).isoformat(timespec="milliseconds")
        fields = {key: value for key, value in entry.items() if value is not None}
        return json.dumps(
            {"time": time, "level": level, "event": entry["event"]} | fields, default=str
        )

    def for_journal(_: Any, level: str, entry: EventDict) -> str:
        prefix = f"<{_PRIORITIES[level]}>"
        return prefix + _line(entry, width=0).replace("\n", f"\n{prefix}")

    def for_console(_: Any, level: str, entry: EventDict) -> str:
        label = f"\033[{_COLOURS[level]}m{level:<7}\033[0m" if coloured else f"{level:<7}"
        return f"{datetime.now(zone).isoformat(' ')[:19]} {label} {_line(entry, width=12)}"

    coloured = stream.isatty() and not os.environ.get("NO_COLOR")
    if settings.format == "json":
        return as_json
    if settings.format == "journal" or (settings.format == "auto" and _is_journal(stream)):
        return for_journal
    return for_console


def _line(entry: EventDict, width: int) -> str:
    name, traceback = entry.pop("event"), entry.pop("exception", "")
    fields = [f"{key}={_shown(value)}" for key, value in entry.items() if value is not None]
    line = " ".join([name.ljust(width), *fields]).rstrip()
    if traceback:
        return "\n    ".join([line, *map(_printable, traceback.split("\n"))])
    return line


def _shown(value: object) -> str:
    """People's text can neither begin a line of its own nor steer the terminal."""
    text = str(value)
    if _PLAIN.fullmatch(text):
        return text
    return '"' + _printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _hide(_: Any, _level: str, line: Any) -> str:
    return hide_secrets(line)


def _is_journal(stream: TextIO) -> bool:
    """The variable alone proves nothing: a shell started by a service inherits it."""
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
