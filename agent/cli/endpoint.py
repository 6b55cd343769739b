"""Where the daemon is, and which token to show it."""

import os
from collections.abc import Mapping
from ipaddress import ip_address
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from agent.config import locate
from agent.config.secrets import resolve_secret
from agent.errors import DibsError

_TOKEN_FILE = "api-token"


class Endpoint(NamedTuple):
    url: str
    token: str


def find_endpoint(config: Path | None, url: str | None) -> Endpoint:
    """`--url` and `$DIBS_TOKEN`, and for whichever is missing, the configuration."""
    url, token = url and _checked_url(url), _token_from_environment()
    if url and token:
        return Endpoint(url, token)
    try:
        path = locate.find_config(config)
    except DibsError as error:
        if config or os.environ.get("DIBS_CONFIG"):
            raise
        if token:
            return Endpoint(f"http://{locate.DEFAULT_LISTEN}", token)
        if url:
            raise _needs_token(url) from None
        raise DibsError(f"{error} For a Dibs elsewhere, use --url and $DIBS_TOKEN.") from None
    data = locate.read_toml(path)
    listen = locate.parse_listen(locate.setting(data, "http", "listen") or locate.DEFAULT_LISTEN)
    local = locate.local_url(*listen)
    public = str(locate.setting(data, "http", "public_url")).rstrip("/")
    if url and url not in (local, f"http://localhost:{listen[1]}", public):
        raise _needs_token(url)  # the configuration's token is for its own daemon alone
    return Endpoint(url or local, token or _operators_token(data, path.parent))


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _needs_token(url: str) -> DibsError:
    return DibsError(
        f"If Dibs runs at {url}, put its API token in $DIBS_TOKEN. "
        "To give an item a URL, use --link."
    )


def _checked_url(typed: str) -> str:
    url = typed.strip().rstrip("/").removesuffix("/api/v1")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or any(character in url for character in " ?#@"):
        raise DibsError("Write Dibs's URL like https://dibs.example.org, with no login, ? or #.")
    return parts.geturl()


def _token_from_environment() -> str:
    return _checked_token(os.environ.get("DIBS_TOKEN", ""), "$DIBS_TOKEN")


def _checked_token(token: str, source: object) -> str:
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise DibsError(f"{source} holds more than a token. It is one line of plain ASCII.")
    return token


def _operators_token(data: Mapping[str, Any], base: Path) -> str:
    if configured := locate.setting(data, "http", "api_token"):
        return _checked_token(resolve_secret(configured, base), "http.api_token")
    folders = [locate.state_dir_of(data, base)]
    if not locate.setting(data, "state_dir"):
        folders.append(locate.SYSTEM_STATE_DIR)  # only the service itself is told of this one
    for path in (folder / _TOKEN_FILE for folder in folders):
        try:
            return _checked_token(path.read_text(errors="replace"), path)
        except FileNotFoundError:
            continue
        except OSError as error:
            raise DibsError(
                f"Cannot read the API token in {path}: {error.strerror}. "
                "Run this with sudo, or put a token in $DIBS_TOKEN."
            ) from None
    raise DibsError(
        f"There is no API token in {folders[0]} yet. Start Dibs with `dibs run`, which makes one."
    )
