"""Starts the parts in order, watches them, and stops them in reverse."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial
from typing import Protocol, Self

import structlog
from fastapi import APIRouter

from agent.clock import Clock
from agent.config.model import Config
from agent.config.warnings import warnings_for
from agent.daemon import keys
from agent.daemon.http import HttpServer, bind
from agent.daemon.logs import log_events
from agent.engine.engine import Engine
from agent.engine.timers import TimerLoop
from agent.engine.upkeep import Upkeep
from agent.errors import DibsError
from agent.links import Links
from agent.mail.composing.checking import checked_templates
from agent.mail.receiving.mailbox import MailboxReader
from agent.mail.sending.sender import Sender
from agent.metrics import Metrics
from agent.runtime import Runtime
from agent.web.app import create_app
from agent.webhooks import WebhookSender
from storage.database import Signal
from storage.errors import CannotOpen, Unavailable
from storage.opening import open_database

log = structlog.get_logger()

# Within systemd's patience. What is cut off then is still in the outbox at the next start.
_DRAIN_SECONDS = 20
_NEEDS_RESTART = ("state_dir", "database", "http", "log", "smtp", "imap")


class Service(Protocol):
    async def run(self) -> None: ...

    def stop(self) -> None:
        """Make `run` finish what is in flight, and return."""


class Daemon:
    runtime: Runtime
    api_token: str

    def __init__(
        self, config: Config, clock: Clock, extra_routers: Sequence[APIRouter] = ()
    ) -> None:
        self._config, self._clock, self._extra_routers = config, clock, extra_routers
        self._stopping = asyncio.Event()
        self._exit = AsyncExitStack()
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        async with self._exit:
            try:
                await self._start()
            except CannotOpen as error:
                raise DibsError(str(error)) from error
            except Unavailable as error:
                raise DibsError(f"The database does not work: {error}.") from error
            self._exit = self._exit.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Raises what a part died of, if one did."""
        await self._exit.aclose()
        for task in self._tasks:
            if not task.cancelled():
                task.result()

    async def crashed(self) -> None:
        """Returns if a part dies of a bug. Network faults are retried, and never get here."""
        await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)

    async def reload(self, config: Config) -> None:
        """All that can fail comes first, so a broken file leaves the old settings whole."""
        runtime, old = self.runtime, self.runtime.config
        templates = await asyncio.to_thread(checked_templates, config.templates_dir)
        warnings = await asyncio.to_thread(warnings_for, config)
        kept = {name: getattr(old, name) for name in _NEEDS_RESTART}
        signing = {"signing_keys", "keep_generated_key"}
        kept["http"] = old.http.model_copy(update={n: getattr(config.http, n) for n in signing})
        runtime.engine.config, runtime.templates = replace(config, **kept), templates
        runtime.links = self._links(runtime.config)
        self._upkeep.poke()
        runtime.database.signal([Signal.TIMERS, Signal.MAIL, Signal.WEBHOOKS])
        log.info("reloaded", users=len(config.directory.users), workflows=len(config.workflows))
        if changed := [name for name, value in kept.items() if getattr(config, name) != value]:
            log.warning(
                "restart_needed", reason=f"some changes to {', '.join(changed)} need a restart"
            )
        _log_warnings(warnings)

    async def _start(self) -> None:
        config = self._config
        templates = checked_templates(config.templates_dir)
        database = await open_database(config.database)
        self._exit.push_async_callback(database.close)
        listener = self._exit.enter_context(bind(config.http))
        self.api_token = keys.api_token(config)
        self._generated_key = await keys.generated_signing_key(database)

        engine = Engine(database, self._clock, config)
        runtime = self.runtime = Runtime(engine, self._links(config), templates)
        metrics = Metrics(runtime)
        engine.listeners += [log_events, metrics.on_events]
        self._upkeep = Upkeep(engine)
        app = create_app(runtime, self.api_token, metrics, self._extra_routers)
        everywhere: dict[str, Service] = {
            "http": HttpServer(app, listener),
            "timers": TimerLoop(engine, metrics.on_timer_lag),
            "upkeep": self._upkeep,
        }
        duties: dict[str, Service] = {"mail": Sender(runtime), "webhooks": WebhookSender(runtime)}
        if config.imap:
            duties["mailbox"] = MailboxReader(runtime)

        self._supervise({"engine": engine.run}, [engine.close])
        runs = {name: service.run for name, service in everywhere.items()}
        leads = {n: partial(database.lead, n, s.run, self._stopping) for n, s in duties.items()}
        stops = [service.stop for service in (everywhere | duties).values()]
        self._supervise({**runs, **leads}, [self._stopping.set, *stops])
        _log_warnings(warnings_for(config))

    def _supervise(
        self, runs: dict[str, Callable[[], Awaitable[None]]], stops: list[Callable[[], None]]
    ) -> None:
        tasks = [asyncio.create_task(_part(name, run), name=name) for name, run in runs.items()]
        self._tasks += tasks
        self._exit.push_async_callback(_drain, tasks, stops)

    def _links(self, config: Config) -> Links:
        return Links(config.http.public_url, keys.signing_keys(config, self._generated_key))


async def _part(name: str, run: Callable[[], Awaitable[None]]) -> None:
    try:
        await run()
    except Exception:
        log.critical("crashed", part=name, exc_info=True)
        raise


async def _drain(tasks: list[asyncio.Task[None]], stops: list[Callable[[], None]]) -> None:
    for stop in stops:
        stop()
    _, late = await asyncio.wait(tasks, timeout=_DRAIN_SECONDS)
    for task in late:
        log.warning("cut_off", part=task.get_name())
        task.cancel()
    await asyncio.wait(tasks)


def _log_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("configuration", reason=warning)
