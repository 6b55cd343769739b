import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from agent.cli.main import app
from agent.clock import SystemClock
from agent.config.load import parse_config
from agent.doctor.examination import examine
from tests.support.imap import ImapServer
from tests.support.listener import HOST
from tests.support.process import as_toml
from tests.support.smtp import SmtpServer
from tests.support.tokens import FIRST_REFRESH_TOKEN, TokenEndpoint
from tests.support.world import merged, reserve_port


class Site:
    def __init__(self, folder, smtp, imap, port):
        self.folder, self.smtp, self.imap = folder, smtp, imap
        self.data = {
            "state_dir": "state",
            "http": {"listen": f"{HOST}:{port}"},
            "smtp": smtp.settings,
            "imap": imap.settings,
            "admins": ["joan"],
            "users": {"joan": {"email": "joan@example.org"}},
        }

    async def examine(self, probe=None, **changes):
        return await findings(parse_config(merged(self.data, changes), self.folder), probe)

    async def deliver_probe(self, delay=timedelta()):
        [mail] = await self.smtp.wait_for()
        await self.imap.deliver(mail.raw, datetime.now(UTC) + delay)


async def findings(config, probe=None):
    return {f.check: f async for f in examine(config, SystemClock(), probe)}


@pytest.fixture
async def site(tmp_path):
    async with SmtpServer(password="secret") as smtp, ImapServer() as imap:
        with reserve_port() as unused:
            yield Site(tmp_path, smtp, imap, unused.getsockname()[1])


async def test_a_sound_site_passes_with_nothing_sent_or_created(site):
    found = await site.examine()
    assert [f.status for f in found.values()] == ["ok", "ok", "ok", "warning"]
    assert "not running" in found["public_url"].message
    assert (site.smtp.mails, list(site.folder.iterdir())) == ([], [])


async def test_every_fault_is_named_in_one_run(site):
    (site.folder / "state").mkdir()
    (site.folder / "state" / "dibs.sqlite").write_text("not a database " * 100)
    site.smtp.refuse(None, "554 5.7.1 Relay access denied")
    found = await site.examine(
        probe=1,
        database="sqlite:///state/dibs.sqlite",
        imap={"folder": "Missing"},
        http={"public_url": f"http://{HOST}:{site.imap.port}"},
    )
    assert {f.status for f in found.values()} == {"failed"}
    advice = ["restore a backup", "relay", "imap.folder", "http.public_url", "SMTP and IMAP"]
    for finding, words in zip(found.values(), advice, strict=True):
        assert words in finding.message


@pytest.mark.parametrize(
    ("changes", "minutes_behind", "status", "words"),
    [
        ({}, 0, "ok", "arrived"),
        ({}, 10, "warning", "clock"),
        ({"require_dmarc": True}, 0, "warning", "DMARC"),
    ],
)
async def test_the_probe_is_watched_until_it_returns(site, changes, minutes_behind, status, words):
    delivery = site.deliver_probe(-timedelta(minutes=minutes_behind))
    found, _ = await asyncio.gather(site.examine(probe=10, imap=changes), delivery)
    assert (found["probe"].status, words in found["probe"].message) == (status, True)
    assert site.smtp.mails[0].to == "dibs@example.org"


async def test_a_probe_that_never_arrives_fails(site):
    probe = (await site.examine(probe=0.1, smtp={"plus_addressing": True}))["probe"]
    assert (probe.status, "plus addresses" in probe.message) == ("failed", True)


async def test_a_refresh_token_that_was_tried_is_not_lost(site):
    async with TokenEndpoint() as endpoint:
        site.smtp.tokens = endpoint.access_tokens
        login = {"password": None, "oauth": endpoint.settings(refresh_token=FIRST_REFRESH_TOKEN)}
        statuses = [(await site.examine(smtp=login))["smtp"].status for _ in range(2)]
    assert statuses == ["ok", "ok"]


async def test_beside_a_running_daemon_a_wrong_public_url_fails(start):
    dibs = await start()
    found = await findings(dibs.runtime.config)
    assert (found["database"].status, found["imap"].status) == ("ok", "skipped")
    assert "only on this machine" in found["public_url"].message
    with reserve_port() as unused:
        wrong = {"http": {"public_url": f"http://{HOST}:{unused.getsockname()[1]}"}}
        found = await findings(parse_config(merged(dibs.data, wrong), dibs.folder))
    assert found["public_url"].status == "failed"


async def test_the_command_prints_json_and_fails_with_its_checks(site):
    path = site.folder / "dibs.toml"
    path.write_text(as_toml(merged(site.data, {"smtp": {"password": "wr0ng"}})))
    arguments = ["doctor", "--json", "--wait", "2s", "--config", str(path)]
    result = await asyncio.to_thread(CliRunner().invoke, app, arguments)
    report = json.loads(result.stdout)
    assert (result.exit_code, report["ok"]) == (1, False)
    assert [each["check"] for each in report["checks"] if each["status"] == "failed"] == ["smtp"]
    assert "wr0ng" not in result.output


@pytest.mark.parametrize("wait", ["0s", "61m", "60"])
def test_the_probes_wait_is_a_duration_from_a_second_to_an_hour(wait):
    result = CliRunner().invoke(app, ["doctor", "--probe", "--wait", wait])
    assert result.exit_code == 1
    assert str(result.exception).startswith("--wait: ")
