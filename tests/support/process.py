"""`dibs run` as a process of its own, on the real clock."""

import asyncio
import json
import os
import signal
import sys

import httpx

from tests.support.listener import HOST
from tests.support.world import GROUPS, PEOPLE, TOKEN, address, eventually, merged, reserve_port

STARTUP_PATIENCE = 60


def as_toml(table):
    def written(value):
        if isinstance(value, dict):
            return (
                "{" + ", ".join(f"{json.dumps(k)} = {written(v)}" for k, v in value.items()) + "}"
            )
        if isinstance(value, list):
            return "[" + ", ".join(map(written, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    return "".join(f"{key} = {written(value)}\n" for key, value in table.items())


class DibsProcess:
    """Keywords are configuration, laid over the worked example's people."""

    def __init__(self, folder, smtp, env=None, python=sys.executable, **changes):
        self._reserved = reserve_port()
        self.url = f"http://{HOST}:{self._reserved.getsockname()[1]}"
        self.config, self._log = folder / "dibs.toml", folder / "dibs.log"
        self.env, self.python, self.process = env or {}, python, None
        self.api = httpx.AsyncClient(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {TOKEN}"},
            trust_env=False,
        )
        folder.mkdir(exist_ok=True)
        self.data = {
            "admins": ["joan"],
            "http": {"listen": self.url.removeprefix("http://"), "api_token": TOKEN},
            "smtp": smtp,
            "users": {name: {"email": address(name)} for name in PEOPLE},
            "groups": GROUPS,
        }
        self.configure(**changes)

    def configure(self, **changes):
        self.data = merged(self.data, changes)
        self.config.write_text(as_toml(self.data))

    @property
    def log(self):
        return self._log.read_text()

    async def launch(self):
        with self._log.open("w") as log:
            self.process = await asyncio.create_subprocess_exec(
                *(self.python, "-m", "agent", "run", "--config", self.config),
                cwd=self.config.parent,
                stderr=log,
                env=os.environ | self.env,
            )

    async def start(self):
        await self.launch()
        await self.logged("started", STARTUP_PATIENCE)

    async def logged(self, text, timeout=10):
        await eventually(lambda: text in self.log or self.process.returncode is not None, timeout)
        assert text in self.log

    async def stop(self, number=signal.SIGTERM):
        """Return the exit status."""
        if self.process.returncode is None:
            self.process.send_signal(number)
        return await self.process.wait()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        if self.process:
            await self.stop(signal.SIGKILL)
        await self.api.aclose()
        self._reserved.close()
