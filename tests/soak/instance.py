"""One instance of Dibs, started again whenever it ends, as systemd would.

Each process is forked from one that has done the imports, so the kills fall on Dibs's own work.
"""

import asyncio
import multiprocessing
import os
import signal
from contextlib import suppress

from tests.soak import launcher
from tests.support.listener import HOST
from tests.support.process import as_toml
from tests.support.world import merged, reserve_port

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([launcher.__name__])

_PAUSE_AFTER_FAILURE = 0.5


class Instance:
    def __init__(self, folder, offset, sabotage):
        self.crashes = []
        """The exit status of each process that ended by itself, unless it refused to start."""
        self.log = bytearray()
        self._log_start = 0
        self._folder, self._offset, self._sabotage = folder, offset, sabotage
        self._reserved = reserve_port()
        self.address = f"{HOST}:{self._reserved.getsockname()[1]}"
        self._process, self._ready = None, PROCESSES.RawValue("b")
        self._may_run, self._can_write = asyncio.Event(), True
        self._may_run.set()

    @property
    def is_alive(self):
        return self._process is not None and self._process.is_alive()

    @property
    def is_ready(self):
        return self.is_alive and bool(self._ready.value)

    def has_taken(self, duty):
        taken = f'"duty_taken", "duty": "{duty}"'.encode()
        return self.is_ready and self.log.find(taken, self._log_start) >= 0

    def kill(self):
        if self.is_alive:
            self._process.kill()
        self._ready = PROCESSES.RawValue("b")

    def keep_down(self, down):
        (self._may_run.clear if down else self._may_run.set)()
        if down:
            self.kill()

    def allow_writing(self, allowed):
        self._can_write = allowed
        if self.is_alive:
            with suppress(ProcessLookupError):
                launcher.limit_writing(self._process.pid, not allowed)

    async def supervise(self, settings):
        self._folder.mkdir()
        config = self._folder / "dibs.toml"
        config.write_text(as_toml(merged(settings, {"http": {"listen": self.address}})))
        try:
            while await self._may_run.wait():
                status = await self._run_once(config)
                if status not in (-signal.SIGKILL, launcher.REFUSED_TO_START):
                    self.crashes.append(status)
                if status != -signal.SIGKILL:
                    await asyncio.sleep(_PAUSE_AFTER_FAILURE)
        finally:
            self._reserved.close()
            (self._folder / "dibs.log").write_bytes(self.log)

    async def _run_once(self, config):
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        reader, writer = PROCESSES.Pipe(duplex=False)
        self._ready = PROCESSES.RawValue("b")
        arguments = config, writer, self._offset, self._ready, self._sabotage
        process = PROCESSES.Process(target=launcher.launch, args=arguments, daemon=True)

        def read_log():
            self.log += (text := os.read(reader.fileno(), 1 << 16))
            if not text:
                ended.set()

        with writer:
            process.start()
        self._process, self._log_start = process, len(self.log)
        self.allow_writing(self._can_write)
        loop.add_reader(reader, read_log)
        try:
            await ended.wait()
        except asyncio.CancelledError:
            self.kill()
            raise
        finally:
            loop.remove_reader(reader)
            reader.close()
            process.join()
        return process.exitcode
