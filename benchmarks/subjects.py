"""The programs under measurement, each a process of its own."""

import asyncio
import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx

from benchmarks.sink import HOST, Sink
from tests.support.process import DibsProcess
from tests.support.world import eventually, reserve_port

JSON = {"Content-Type": "application/json"}


@asynccontextmanager
async def running_dibs(sink: Sink, **settings):
    """With the default durability, templates, connections and log level."""
    with tempfile.TemporaryDirectory() as folder:
        async with DibsProcess(Path(folder), sink.settings, **settings) as dibs:
            dibs.api.timeout = httpx.Timeout(120)
            await dibs.start()
            yield dibs


@asynccontextmanager
async def running_alertmanager(sink: Sink):
    """One mail for each alert, at once. Yields the process and a client for its API."""
    program = shutil.which("prometheus-alertmanager")
    if program is None:
        sys.exit("The benchmark needs Debian's package prometheus-alertmanager.")
    mail = {
        "to": "mary@example.org",
        "from": "alerts@example.org",
        "smarthost": f"{HOST}:{sink.port}",
        "require_tls": False,
    }
    config = {
        "route": {"receiver": "mail", "group_by": ["..."], "group_wait": "0s"},
        "receivers": [{"name": "mail", "email_configs": [mail]}],
    }
    with tempfile.TemporaryDirectory() as folder, reserve_port() as reserved:
        listen = f"{HOST}:{reserved.getsockname()[1]}"
        Path(folder, "config.yml").write_text(json.dumps(config))
        process = await asyncio.create_subprocess_exec(
            program,
            f"--config.file={folder}/config.yml",
            f"--storage.path={folder}",
            f"--web.listen-address={listen}",
            "--cluster.listen-address=",
            stderr=asyncio.subprocess.DEVNULL,
        )
        try:
            async with httpx.AsyncClient(base_url=f"http://{listen}", trust_env=False) as api:
                await eventually(lambda: _is_ready(api))
                yield process, api
        finally:
            process.kill()
            await process.wait()


async def _is_ready(api: httpx.AsyncClient) -> bool:
    with suppress(httpx.TransportError):
        return (await api.get("/-/ready")).is_success
    return False


async def post_all(api: httpx.AsyncClient, path: str, bodies) -> None:
    for body in bodies:
        (await api.post(path, content=json.dumps(body), headers=JSON)).raise_for_status()


async def post_items(dibs: DibsProcess, count: int, size: int = 1_000, **details) -> None:
    batches = (
        {"items": [{"title": f"Fix build {n}"} | details for n in range(at, min(count, at + size))]}
        for at in range(0, count, size)
    )
    await post_all(dibs.api, "/items/batch", batches)


def peak_megabytes(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1_024


def stolen_seconds() -> float:
    """How long a virtual machine's host has kept its processors from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
