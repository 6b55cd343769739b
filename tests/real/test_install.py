"""Dibs as users get it: installed outside the checkout, with only its declared dependencies."""

import asyncio
import sys
from pathlib import Path

import httpx
import pytest

from tests.support.process import DibsProcess
from tests.support.smtp import SmtpServer

pytestmark = pytest.mark.real
CHECKOUT = Path(__file__).parents[2]


async def run(*command, cwd):
    process = await asyncio.create_subprocess_exec(
        *command, cwd=cwd, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    output = (await process.communicate())[0].decode()
    assert process.returncode == 0, output
    return output


async def wheel(folder):
    await run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT, cwd=folder)
    return next(folder.glob("*.whl"))


async def git_url(_):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
async def test_an_installed_copy_takes_an_offer_through(tmp_path, source):
    await run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip, python, command = (tmp_path / "venv" / "bin" / name for name in ("pip", "python", "dibs"))
    pinned = ("--constraint", CHECKOUT / "constraints.txt")
    await run(pip, "install", *pinned, await source(tmp_path), cwd=tmp_path)
    await run(command, "init", cwd=tmp_path)
    await run(command, "check", cwd=tmp_path)

    async with (
        SmtpServer() as smtp,
        DibsProcess(tmp_path, smtp.settings, python=python) as dibs,
        httpx.AsyncClient(trust_env=False) as browser,
    ):
        await dibs.start()
        new = (command, "new", "Fix the build", "--to", "mary,engineering", "--wait")
        waiting = asyncio.create_task(run(*new, cwd=tmp_path))
        (offer,) = await smtp.wait_for(to="mary@example.org", timeout=30)
        assert "Fix the build" in (await browser.get(offer.link("Accept"))).text
        await browser.post(offer.link("Accept"))
        assert "mary" in await waiting
        assert await dibs.stop() == 0
