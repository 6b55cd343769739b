"""Calling a running daemon. This uses urllib, because importing httpx doubles the start-up time."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from agent.cli.endpoint import find_endpoint, is_loopback
from agent.core import limits
from agent.errors import DibsError
from agent.files.wording import quoted

Json = dict[str, Any]

_PATIENCE_SECONDS = 60.0
_ITEM_NUMBER = re.compile(r"#?([0-9]{1,15})")
_GATEWAY_STATUSES = (502, 503, 504)


class Unreachable(DibsError):
    """The same call may work in a moment."""


class Refused(DibsError):
    def __init__(self, problem: Json) -> None:
        super().__init__(problem["detail"])
        self.faults: list[Json] = problem.get("errors", [])


class Client:
    def __init__(self, config: Path | None, url: str | None) -> None:
        self.url, self._token = find_endpoint(config, url)

    def get(self, path: str, **query: object) -> Json:
        given = {name: value for name, value in query.items() if value not in (None, [])}
        return self.send("GET", f"{path}?{urlencode(given, doseq=True, errors='replace')}")

    def paged(self, path: str, name: str, **query: object) -> Iterator[Json]:
        cursor = None
        while True:
            page = self.get(path, cursor=cursor, **query)
            yield from page[name]
            if (cursor := page["next_cursor"]) is None:
                return

    def post(self, path: str, **body: object) -> Json:
        return self.send("POST", path, {k: v for k, v in body.items() if v is not None})

    def send(
        self, method: str, path: str, body: Json | None = None, patience: float = _PATIENCE_SECONDS
    ) -> Json:
        """The answer, which is empty for a 204."""
        most = limits.IMPORT_BYTES if path.startswith("/imports") else limits.REQUEST_BYTES
        status, content = self._exchange(method, path, _encoded(body, most), patience)
        answer = {} if status == 204 else _json_object(content)
        if answer is not None and status < 300:
            return answer
        if status == 401:
            raise DibsError(
                f"Dibs at {self.url} refused the token. Check $DIBS_TOKEN, or name the "
                "configuration that it runs with in --config."
            )
        if status in _GATEWAY_STATUSES:
            raise Unreachable((answer or {}).get("detail") or self._no_answer(f"HTTP {status}"))
        if answer and "detail" in answer:
            raise Refused(answer)
        raise DibsError(f"{self.url} did not answer like Dibs (HTTP {status}). Check the URL.")

    def item_id(self, typed: str) -> int:
        """From an item's number or key."""
        number = _ITEM_NUMBER.fullmatch(typed.strip())
        if number and typed.strip().startswith("#"):
            return int(number[1])
        keyed = (
            [item["id"] for item in self.get("/items", key=typed)["items"]] if typed.strip() else []
        )
        if number and keyed and keyed != [int(number[1])]:
            raise DibsError(
                f"{quoted(typed)} is both a number and the key of item {keyed[0]}. "
                f"Write '#{keyed[0]}' or '#{number[1]}'."
            )
        if keyed or number:
            return int(number[1] if number else keyed[0])
        raise DibsError(f"No item has the number or key {quoted(typed)}. `dibs list` shows them.")

    @cached_property
    def about(self) -> Json:
        return self.get("/about")

    @property
    def zone(self) -> ZoneInfo:
        """Times are typed and shown in the daemon's zone, as in its configuration and its log."""
        return ZoneInfo(self.about["timezone"])

    @property
    def now(self) -> datetime:
        return datetime.fromisoformat(self.about["now"])

    def _exchange(
        self, method: str, path: str, body: bytes | None, patience: float
    ) -> tuple[int, bytes]:
        from http.client import HTTPException
        from urllib import request

        # With no handler for redirects, the token goes to this address alone.
        opener = request.OpenerDirector()
        opener.add_handler(request.ProxyHandler({} if is_loopback(self.url) else None))
        opener.add_handler(request.HTTPHandler())
        if self.url.startswith("https:") or not is_loopback(self.url):
            opener.add_handler(request.HTTPSHandler())
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        call = request.Request(f"{self.url}/api/v1{path}", body, headers, method=method)
        try:
            with opener.open(call, timeout=patience) as response:
                return response.status, response.read()
        except (OSError, HTTPException, UnicodeError) as error:
            cause = getattr(error, "reason", None) or error
            raise Unreachable(self._no_answer(getattr(cause, "strerror", None) or cause)) from None

    def _no_answer(self, cause: object) -> str:
        return (
            f"No answer from Dibs at {self.url}: {str(cause).strip()}. "
            "Start it with `dibs run`, or say where it is with --config or --url."
        )


def _encoded(body: Json | None, most_bytes: int) -> bytes | None:
    if body is None:
        return None
    try:
        encoded = json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode()
    except UnicodeEncodeError:
        raise DibsError("Some of that is not valid text. Save or type it as UTF-8.") from None
    # The daemon's own refusal would come while we were still sending, and look like a cut line.
    if len(encoded) > most_bytes:
        raise DibsError(f"That is more than {most_bytes // 2**20} MiB. Send less at a time.")
    return encoded


def _json_object(content: bytes) -> Json | None:
    try:
        answer = json.loads(content)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None
