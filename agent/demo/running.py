"""Starts the mail server, the daemon and the first item, and leaves nothing behind."""

import asyncio
import socket
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.daemon import Daemon, serve
from agent.demo import team
from agent.demo.pages import PATH, DemoPages
from agent.demo.post_office import PostOffice
from storage.errors import Unavailable


async def run_demo(wanted_port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C. `announce` gets the page's URL once the first offer is there to be read."""
    post_office, opening = PostOffice(), set[asyncio.Task[None]]()

    async def start_first_item(daemon: Daemon) -> None:
        config, engine = daemon.runtime.config, daemon.runtime.engine
        first = team.new_item(config, team.FIRST_TITLE, team.FIRST_BODY)
        try:
            await post_office.first_letter_after(engine.create([first]))
        except Unavailable:  # Ctrl-C came first
            return
        announce(config.http.public_url + PATH)

    with TemporaryDirectory(prefix="dibs-demo-") as folder:
        async with post_office.open() as smtp_port:
            await serve(
                team.demo_config(Path(folder), _free_port(wanted_port), smtp_port),
                [DemoPages(post_office).router()],
                lambda daemon: opening.add(asyncio.create_task(start_first_item(daemon))),
            )


def _free_port(wanted: int) -> int:
    try:
        probe = socket.create_server((team.HOST, wanted))
    except OSError:
        probe = socket.create_server((team.HOST, 0))
    with probe:
        return int(probe.getsockname()[1])
