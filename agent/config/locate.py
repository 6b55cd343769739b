"""Finding and reading the file. The API's commands start here, so nothing slow is imported."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agent.config.secrets import resolve_path
from agent.errors import DibsError
from agent.files.text import read_text

LOCAL_CONFIG = Path("dibs.toml")
SYSTEM_CONFIG = Path("/etc/dibs/config.toml")
SYSTEM_STATE_DIR = Path("/var/lib/dibs")
DEFAULT_LISTEN = "127.0.0.1:8420"

_LISTEN = re.compile(r"(?:(?:\[([0-9a-f:.]+)\]|([\w.-]*)):)?([0-9]{1,5})")
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_SYNTAX_HINTS = {
    "[“”‘’„]": 'Replace the curly quotes with straight ones (").',
    "[\u00a0\u200b]": "Replace the invisible special space with a plain one.",
    r'"[^"]*\\': "Put text that holds a backslash in single quotes.",
    r"=\s*(?i:true|false|yes|no)\s*(?:$|[#,}])": "Write true or false, in lower case.",
    r"=\s*\[?\s*(?:[^\W\d]|@|\d+[a-z:./])": "Put text in quotes.",
}


def find_config(explicit: Path | None) -> Path:
    """`--config`, else `$DIBS_CONFIG`, else `./dibs.toml`, else `/etc/dibs/config.toml`."""
    if named := explicit or os.environ.get("DIBS_CONFIG"):
        if not os.path.exists(named):  # noqa: PTH110 - Path raises in a closed directory
            origin = "--config" if explicit else "$DIBS_CONFIG"
            raise DibsError(
                f"Cannot find the configuration file {named}, which {origin} names. "
                "Check the path, or write one with `dibs init`."
            )
        return Path(named)
    for path in (LOCAL_CONFIG, SYSTEM_CONFIG):
        if os.path.exists(path):  # noqa: PTH110
            return path
    raise DibsError(
        f"There is no configuration in ./{LOCAL_CONFIG} or {SYSTEM_CONFIG}. "
        "Write one with `dibs init`, or name one with --config."
    )


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise DibsError(_syntax_error(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise DibsError(f"{path} has a value too large or too deep to read. Remove it.") from None


def known_spelling(key: str) -> str:
    """Keys are read in any letter case, with `-` or `_`."""
    return key.strip().lower().replace("-", "_")


def setting(data: Mapping[str, Any], *keys: str) -> Any:
    """The unchecked value at a key such as `"http", "listen"`, or None."""
    value: Any = data
    for key in keys:
        table = value if isinstance(value, Mapping) else {}
        value = next((v for typed, v in table.items() if known_spelling(typed) == key), None)
    return value


def state_dir_of(data: Mapping[str, Any], base: Path) -> Path:
    """`state_dir`, else systemd's `$STATE_DIRECTORY`, else a place that suits the file's own."""
    if typed := setting(data, "state_dir"):
        return resolve_path(str(typed), base.absolute())
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    base = base.absolute()
    return SYSTEM_STATE_DIR if base == SYSTEM_CONFIG.parent else base / "state"


def parse_listen(listen: object) -> tuple[str, int]:
    """The host and port of `http.listen`. A port alone is on loopback."""
    found = _LISTEN.fullmatch(str(listen).strip().lower())
    if found is None or int(found[3]) > 65_535:
        raise DibsError(
            'Write http.listen as a host and a port, like "127.0.0.1:8420" or "[::1]:8420".'
        )
    return found[1] or found[2] or "127.0.0.1", int(found[3])


def local_url(host: str, port: int) -> str:
    """Where a daemon that listens on `host` is reached from its own machine."""
    host = _LOOPBACK.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _syntax_error(message: str, text: str, path: Path) -> str:
    """The line itself is never shown: it may hold a password."""
    cause, _, position = message.rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = min(int(n[0]), len(lines)) if (n := re.search(r"\d+", position)) else len(lines)
    if cause.startswith(("Cannot", "Duplicate")):
        hint = "This key or table is set twice; keep one."
    else:
        hints = (hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, lines[number - 1]))
        hint = next(hints, "Check the quotes, commas and brackets there and on the line above.")
    return f"{path}, line {number}: This is not valid TOML ({cause}). {hint}"
