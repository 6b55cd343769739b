"""A daemon as a whole process: logging, signals and systemd."""

import asyncio
import gc
import signal
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

import structlog
from fastapi import APIRouter

from agent.clock import Clock, SystemClock
from agent.config.load import load_config
from agent.config.model import Config
from agent.daemon import systemd
from agent.daemon.daemon import Daemon
from agent.daemon.logs import configure_logging
from agent.errors import DibsError

log = structlog.get_logger()

# More than one batch makes, since those are freed by their reference counts anyway.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


async def serve(
    config: Config,
    extra_routers: Sequence[APIRouter] = (),
    on_ready: Callable[[Daemon], None] | None = None,
    clock: Clock | None = None,
) -> None:
    """Run until SIGTERM or SIGINT, then finish what is in flight. A second signal does not wait."""
    configure_logging(config.log, config.zone)
    stop, reload = asyncio.Event(), asyncio.Event()
    _handle_signals(stop, reload)
    async with Daemon(config, clock or SystemClock(), extra_routers) as daemon:
        gc.freeze()  # what start-up made stays, and need not lengthen every collection
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        log.info(
            "started",
            version=version("dibs"),
            listen=config.http.listen,
            users=len(config.directory.users),
            workflows=len(config.workflows),
        )
        systemd.notify("READY=1")
        if on_ready:
            on_ready(daemon)
        async with asyncio.TaskGroup() as group:
            ends = [group.create_task(stop.wait()), group.create_task(daemon.crashed())]
            chores = [
                group.create_task(systemd.feed_watchdog()),
                group.create_task(_reload_on(reload, daemon, config.path)),
            ]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            for task in ends + chores:
                task.cancel()
        systemd.notify("STOPPING=1")
        log.info("stopping")
    log.info("stopped")


def _handle_signals(stop: asyncio.Event, reload: asyncio.Event) -> None:
    loop = asyncio.get_running_loop()

    def on_stop(number: signal.Signals) -> None:
        if stop.is_set():
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, on_stop, number)
    loop.add_signal_handler(signal.SIGHUP, reload.set)


async def _reload_on(wanted: asyncio.Event, daemon: Daemon, path: Path | None) -> None:
    while await wanted.wait():
        wanted.clear()
        if path is None:
            continue
        systemd.notify("RELOADING=1")
        try:
            await daemon.reload(await asyncio.to_thread(load_config, path))
        except DibsError as error:
            log.error("reload_failed", reason=f"{error} The old settings stay.")
        except Exception:
            log.error("reload_failed", reason="The old settings stay.", exc_info=True)
        systemd.notify("READY=1")
