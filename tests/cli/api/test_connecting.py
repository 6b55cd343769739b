import asyncio
import os
import sys

import pytest

from agent.cli.endpoint import find_endpoint
from agent.config import locate
from agent.errors import DibsError
from tests.support.command import Command
from tests.support.world import TOKEN, reserve_port

SLOW_TO_IMPORT = {"sqlalchemy", "fastapi", "httpx", "jinja2", "rich", "structlog", "asyncio"}


async def test_config_is_taken_before_or_after_any_command(dibs, cli):
    (dibs.folder / "dibs.toml").rename(dibs.folder / "other.toml")
    assert await cli.json("--config other.toml list") == []
    assert await cli.json("list --config other.toml") == []
    assert "--config names" in await cli.error("--config missing.toml check")
    (dibs.folder / "a.eml").write_text("From: a@example.org\n\nYes\n")
    assert (await cli.json("inspect-mail a.eml --config other.toml"))["decision"] == "accept"


async def test_a_url_and_a_token_need_no_configuration(dibs, cli, monkeypatch):
    (dibs.folder / "dibs.toml").unlink()
    monkeypatch.setenv("DIBS_TOKEN", TOKEN)
    assert await cli.json(f"list --url {dibs.url}/api/v1/") == []
    assert "did not answer like Dibs" in await cli.error(f"list --url {dibs.url}/elsewhere")
    monkeypatch.setenv("DIBS_URL", dibs.url)
    assert await cli.json("list") == []
    monkeypatch.setenv("DIBS_TOKEN", "wrong")
    assert "refused the token" in await cli.error("list")


async def test_the_generated_token_is_found_where_systemd_keeps_it(start, capsys, monkeypatch):
    dibs = await start(http={"api_token": None})
    cli = Command(dibs, capsys, monkeypatch)
    assert await cli.json("list") == []
    (dibs.folder / "dibs.toml").write_text(f"[http]\nlisten = {dibs.port}\n")
    monkeypatch.setattr(locate, "SYSTEM_STATE_DIR", dibs.folder / "empty")
    assert "no API token" in await cli.error("list")
    monkeypatch.setattr(locate, "SYSTEM_STATE_DIR", dibs.folder)
    assert await cli.json("list") == []


async def test_the_configurations_token_goes_to_its_own_daemon_alone(dibs, cli):
    config = dibs.folder / "dibs.toml"
    for url in ("https://dibs.example.org", "http://127.0.0.1:1", f"{dibs.url}/ticket/1"):
        for named in (None, config):
            with pytest.raises(DibsError, match=r"DIBS_TOKEN.*--link"):
                find_endpoint(named, url)
    config.write_text(
        f'[http]\nlisten = 81\npublic_url = "https://a.example/dibs/"\napi_token = "{TOKEN}"\n'
    )
    for url in ("http://127.0.0.1:81", "http://localhost:81", "https://a.example/dibs"):
        assert find_endpoint(None, url) == (url, TOKEN)


async def test_a_stopped_daemon_is_reported_with_the_fix(dibs, cli):
    await dibs.stop()
    assert "Connection refused. Start it with `dibs run`" in await cli.error("list")


async def test_the_process_passes_by_proxies_and_imports_nothing_slow(dibs, cli):
    await dibs.create()
    with reserve_port() as dead:
        proxy = f"http://127.0.0.1:{dead.getsockname()[1]}"
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-X", "importtime", "-m", "agent", "list"),
            env=os.environ | {"http_proxy": proxy, "all_proxy": proxy, "no_proxy": ""},
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        out, err = await process.communicate()
    assert b"Fix the build" in out
    imported = {line.rpartition("|")[2].strip() for line in err.decode().splitlines()}
    assert "typer" in imported
    assert imported & SLOW_TO_IMPORT == set()
