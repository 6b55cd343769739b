"""The real `dibs` command, run in a thread beside a World."""

import asyncio
import json
import shlex
from typing import NamedTuple

from agent.cli.main import main
from tests.support.process import as_toml


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """It runs in the World's folder, where it finds dibs.toml."""

    def __init__(self, world, capsys, monkeypatch):
        self.world, self._capsys = world, capsys
        (world.folder / "dibs.toml").write_text(as_toml(world.data))
        monkeypatch.chdir(world.folder)
        for name in ("DIBS_URL", "DIBS_TOKEN", "DIBS_CONFIG", "STATE_DIRECTORY"):
            monkeypatch.delenv(name, raising=False)

    async def run(self, line):
        def call():
            try:
                main(shlex.split(line))
            except SystemExit as ending:
                return ending.code
            return 0

        return Result(await asyncio.to_thread(call), *self._capsys.readouterr())

    async def __call__(self, line):
        result = await self.run(line)
        assert result.status == 0, result.err
        return result.out

    async def json(self, line):
        return json.loads(await self(f"{line} --json"))

    async def error(self, line):
        result = await self.run(line)
        assert result.status == 1, result
        return result.err
