"""`dibs run` as systemd sees it."""

import asyncio
import signal
import socket

import pytest

from agent.config.load import parse_config
from agent.daemon import Daemon
from agent.engine.upkeep import Upkeep
from agent.errors import DibsError
from tests.support.process import DibsProcess
from tests.support.smtp import SmtpServer
from tests.support.world import eventually


@pytest.fixture
async def smtp():
    async with SmtpServer() as server:
        yield server


async def test_it_notifies_systemd_reloads_on_sighup_and_finishes_its_work_on_sigterm(
    tmp_path, smtp
):
    loop, name = asyncio.get_running_loop(), f"dibs-test-{smtp.port}"
    env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "600000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind(f"\0{name}")
        async with DibsProcess(tmp_path, smtp.settings, env) as dibs:
            await dibs.start()
            told = [await loop.sock_recv(manager, 100) for _ in range(3)]
            assert told == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]

            dibs.configure(users={"nadia": {"email": "nadia@example.org"}})
            dibs.process.send_signal(signal.SIGHUP)
            await dibs.logged("reloaded")
            dibs.config.write_text("[users")
            dibs.process.send_signal(signal.SIGHUP)
            await dibs.logged("The old settings stay")

            smtp.stall()
            await dibs.api.post("/items", json={"title": "In flight", "to": ["nadia"]})
            await smtp.until(lambda: smtp.stalled)
            dibs.process.send_signal(signal.SIGTERM)
            await dibs.logged("stopping")
            smtp.behave()
            assert await dibs.process.wait() == 0
            assert "offer_sent" in dibs.log
            assert len(smtp.to("nadia@example.org")) == 1


async def test_a_taken_port_is_a_clear_refusal(start, tmp_path):
    dibs = await start()
    elsewhere = dibs.data | {"state_dir": str(tmp_path / "other")}
    with pytest.raises(DibsError, match=r"Cannot listen on .* change http\.listen"):
        await Daemon(parse_config(elsewhere, tmp_path), dibs.clock).__aenter__()


async def test_a_part_that_dies_of_a_bug_takes_the_daemon_down(start, log, monkeypatch):
    dibs = await start()
    log.expect("crashed")
    monkeypatch.setattr(Upkeep, "_delete_old_items", lambda _: 1 / 0)
    dibs.clock.advance("1h")
    await dibs.reload()
    await dibs.daemon.crashed()
    with pytest.raises(ZeroDivisionError):
        await dibs.stop()


async def test_the_generated_api_token_is_private_and_lasts(start, tmp_path):
    dibs = await start(http={"api_token": None})
    file = tmp_path / "api-token"
    assert file.stat().st_mode & 0o777 == 0o600
    token = file.read_text().strip()
    await dibs.restart()
    async with dibs.client("/api/v1", token=token) as api:
        assert (await api.get("/items")).status_code == 200


async def test_a_reload_brings_new_templates_and_a_broken_one_changes_nothing(start, tmp_path, log):
    subject = tmp_path / "own" / "mail" / "offer.subject.txt"
    subject.parent.mkdir(parents=True)
    subject.write_text("Bitte: {{ item.title }}")
    dibs = await start()
    await dibs.reload(templates="own", smtp={"connections": 9})
    assert "smtp" in log.entries("restart_needed")[0]["reason"]

    for broken in ("{{ item.title", "{{ item.titel }}"):
        subject.write_text(broken)
        with pytest.raises(DibsError, match=r"offer\.subject\.txt"):
            await dibs.reload(groups={"interns": ["tom"]})
    assert "interns" not in dibs.runtime.config.directory
    await dibs.create()
    assert (await dibs.offer_to("mary")).subject == "Bitte: Fix the build"


async def test_it_warns_at_start_of_a_policy_that_can_never_escalate(start, log):
    deadline = {"after": "14d", "first_reminder": "8d", "frequency": "once", "escalate_to": "tom"}
    await start(workflows={"review": {"deadline": deadline}})
    (warning,) = await eventually(lambda: log.entries("configuration"))
    assert "once" in warning["reason"]
