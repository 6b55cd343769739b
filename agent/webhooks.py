"""Calls to other systems, signed as Standard Webhooks. Each receiver has a lane of its own."""

import asyncio
import base64
import hmac
import logging
import os
import socket
import ssl
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import httpx
import structlog

from agent.config.model import Webhook
from agent.engine.batch import Batch
from agent.runtime import Runtime
from storage import outbox
from storage.database import Signal
from storage.errors import Unavailable
from storage.outbox import Message

log = structlog.get_logger()

RETRY_SECONDS = (5, 30, 120, 600, 1_800, 3_600, *[6 * 3_600] * 12)
"""The pause after each failed attempt: three days in all."""
CALL_TIMEOUT_SECONDS = 10.0
_CONNECT_TIMEOUT_SECONDS = 5.0
_MOST_RESPONSE_BYTES = 65_536
_BATCH_SIZE = 100
_BATCH_SECONDS = 1.0
_DATABASE_PAUSE_SECONDS = 1.0


class _Failure(NamedTuple):
    reason: str
    """In our own words: the receiver's, or a library's, could repeat the URL."""
    befalls_all: bool = False
    """The calls behind this one would fare no better."""


_REMOVED = _Failure("this webhook is no longer in the configuration", befalls_all=True)
_Result = tuple[Message, _Failure | None]


class WebhookSender:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._wake = runtime.database.listen(Signal.WEBHOOKS)
        self._stopping = asyncio.Event()
        for library in ("httpx", "httpcore"):  # they log URLs, which may hold keys
            logging.getLogger(library).setLevel(logging.WARNING)

    async def run(self) -> None:
        lanes: dict[str, _Lane] = {}
        left_over = await self._names_in_outbox()
        async with asyncio.TaskGroup() as tasks:
            while not self._stopping.is_set():
                self._wake.clear()
                configured = {webhook.name for webhook in self._runtime.config.webhooks}
                for name in (configured | left_over) - lanes.keys():
                    lanes[name] = _Lane(self._runtime, name, self._stopping)
                    tasks.create_task(lanes[name].run())
                await self._wake.wait()
                for lane in lanes.values():
                    lane.wake.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    async def _names_in_outbox(self) -> set[str]:
        prefix = outbox.webhook_channel("")
        while not self._stopping.is_set():
            try:
                channels = await self._runtime.database.read(outbox.depths)
                return {name.removeprefix(prefix) for name in channels if name.startswith(prefix)}
            except Unavailable:
                await self._runtime.clock.sleep(_DATABASE_PAUSE_SECONDS, self._stopping)
        return set()


class _Lane:
    """One receiver's calls, one at a time. A call that fails steps aside until its retry."""

    def __init__(self, runtime: Runtime, name: str, stopping: asyncio.Event) -> None:
        self.wake = asyncio.Event()
        self._runtime, self._name, self._stopping = runtime, name, stopping
        self._channel = outbox.webhook_channel(name)
        self._unrecorded: list[_Result] = []

    async def run(self) -> None:
        clock = self._runtime.clock
        async with _client() as client:
            while not self._stopping.is_set():
                self.wake.clear()
                try:
                    await self._deliver_or_wait(client)
                except Unavailable:
                    await clock.sleep(_DATABASE_PAUSE_SECONDS, self._stopping)

    async def _deliver_or_wait(self, client: httpx.AsyncClient) -> None:
        database, clock = self._runtime.database, self._runtime.clock
        if not self._unrecorded:  # or the same calls would be made again
            now = clock.now()
            due = await database.read(outbox.due, self._channel, now, (), _BATCH_SIZE)
            if not due:
                retry_at = await database.read(outbox.next_retry, self._channel, now)
                await clock.wait_until(retry_at, self.wake)
                return
            self._unrecorded = await self._deliver(client, due)
        await self._runtime.engine.transact(partial(_record, self._unrecorded))
        _log(self._name, self._unrecorded)
        self._unrecorded = []

    async def _deliver(self, client: httpx.AsyncClient, due: Sequence[Message]) -> list[_Result]:
        loop = asyncio.get_running_loop()
        record_at = loop.time() + _BATCH_SECONDS
        results: list[_Result] = []
        for position, message in enumerate(due):
            webhook = next((w for w in self._runtime.config.webhooks if w.name == self._name), None)
            now = self._runtime.clock.now()
            failure = await _call(client, webhook, message, now) if webhook else _REMOVED
            if failure and failure.befalls_all:
                return results + [(waiting, failure) for waiting in due[position:]]
            results.append((message, failure))
            if self._stopping.is_set() or loop.time() >= record_at:
                break
        return results


def _client() -> httpx.AsyncClient:
    return httpx.AsyncClient(
        verify=ssl.create_default_context(),  # the system's authorities, with the company's own
        timeout=httpx.Timeout(None, connect=_CONNECT_TIMEOUT_SECONDS),
        headers={"user-agent": "Dibs", "content-type": "application/json"},
        trust_env=False,
    )


def _signed_headers(webhook: Webhook, message: Message, now: datetime) -> dict[str, str]:
    call_id, timestamp = f"msg_{message.message_key}", str(int(now.timestamp()))
    signed = f"{call_id}.{timestamp}.".encode() + message.payload
    keys = (base64.b64decode(s.get_secret_value().removeprefix("whsec_")) for s in webhook.secrets)
    digests = (base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
    return {
        "webhook-id": call_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{digest}" for digest in digests),
    }


async def _call(
    client: httpx.AsyncClient, webhook: Webhook, message: Message, now: datetime
) -> _Failure | None:
    headers = _signed_headers(webhook, message, now)
    status: int | None = None
    try:
        async with (
            asyncio.timeout(CALL_TIMEOUT_SECONDS),
            client.stream("POST", webhook.url, content=message.payload, headers=headers) as answer,
        ):
            status = answer.status_code
            async for _ in answer.aiter_raw():  # only so that the connection can be used again
                if answer.num_bytes_downloaded > _MOST_RESPONSE_BYTES:
                    break
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        if status is None:
            return _explain(error)
    if httpx.codes.is_success(status):
        return None
    advice = "; redirects are not followed, so correct the URL" * httpx.codes.is_redirect(status)
    return _Failure(f"the receiver answered HTTP {status}{advice}")


def _explain(error: Exception) -> _Failure:
    match error:
        case httpx.ConnectError():
            return _Failure(f"cannot connect: {_cause(error)}", befalls_all=True)
        case httpx.ConnectTimeout():
            return _Failure("cannot connect: timed out", befalls_all=True)
        case httpx.InvalidURL() | UnicodeError():
            return _Failure("the URL cannot be used; correct it", befalls_all=True)
        case TimeoutError():
            return _Failure(f"no answer within {CALL_TIMEOUT_SECONDS:g} s")
    return _Failure("the connection ended without an HTTP answer")


def _cause(error: BaseException | None) -> str:
    match error:
        case None:
            return "the receiver is unreachable"
        case ssl.SSLCertVerificationError():
            return "the receiver's certificate is not trusted, expired or for another name"
        case ssl.SSLError():
            return "the TLS handshake failed"
        case socket.gaierror():
            return "the host name is not known"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
        case BaseExceptionGroup():
            return _cause(error.exceptions[0])
    return _cause(error.__cause__ or error.__context__)


def _is_last_attempt(message: Message) -> bool:
    return message.attempts >= len(RETRY_SECONDS)


def _record(results: Sequence[_Result], batch: Batch) -> None:
    finished = []
    for message, failure in results:
        if failure is None or (failure is _REMOVED and _is_last_attempt(message)):
            finished.append(message.id)
        elif _is_last_attempt(message):
            batch.write(outbox.give_up, message.id, failure.reason, batch.now)
        else:
            retry_at = batch.now + timedelta(seconds=RETRY_SECONDS[message.attempts])
            batch.write(outbox.postpone, message.id, failure.reason, retry_at)
    batch.write(outbox.remove, finished)


def _log(name: str, results: Sequence[_Result]) -> None:
    for message, failure in results:
        call = log.bind(webhook=name, item=message.item_id, type=message.kind)
        if failure is None:
            call.debug("webhook_sent")
        elif _is_last_attempt(message):
            call.error("webhook_given_up", reason=failure.reason)
        else:
            call.warning("webhook_failed", reason=failure.reason, attempt=message.attempts + 1)
