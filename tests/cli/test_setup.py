import json
from pathlib import Path

import pytest

from agent.config.load import load_config
from tests.support.configs import run_dibs, write_config

NOBODY = 'admins = "joan"\ngroups.empty = []\nworkflows.w.steps = { name = "s", notify = "empty" }'


@pytest.fixture(autouse=True)
def _in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DIBS_CONFIG", raising=False)


def test_init_writes_a_private_file_in_the_local_zone_that_passes_check(monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    assert run_dibs("init").code == 0
    assert Path("dibs.toml").stat().st_mode & 0o777 == 0o600
    assert load_config(Path("dibs.toml")).zone.key == "Asia/Tokyo"
    assert run_dibs("check") == (0, "dibs.toml is valid: 3 users, 1 group, 1 workflow.\n", "")


def test_init_replaces_a_file_only_when_forced():
    Path("dibs.toml").write_text("mine")
    refused = run_dibs("init")
    assert (refused.code, Path("dibs.toml").read_text()) == (1, "mine")
    assert "--force" in refused.err
    assert run_dibs("init", "--force").code == 0
    assert "[smtp]" in Path("dibs.toml").read_text()


def test_init_writes_where_it_is_told_or_says_why_it_cannot():
    assert "dibs check --config etc/d.toml" in run_dibs("init", "--config", "etc/d.toml").out
    assert "Cannot write" in run_dibs("init", "--config", "etc/d.toml/inside.toml").err


def test_a_warning_fails_check_only_when_strict(tmp_path):
    write_config(tmp_path, NOBODY)
    assert (run_dibs("check").code, run_dibs("check", "--strict").code) == (0, 1)
    report = json.loads(run_dibs("check", "--json").out)
    assert report["valid"]
    assert "can reach nobody" in report["warnings"][0]


def test_errors_go_to_stderr_and_into_the_json_report(tmp_path):
    write_config(tmp_path, 'admin = "joan"\ntimezone = "Mars"')
    result = run_dibs("check", "--json")
    report = json.loads(result.out)
    assert (result.code, report["valid"], len(report["errors"])) == (1, False, 2)
    assert all(error in result.err for error in report["errors"])


def test_check_finds_a_broken_template_override(tmp_path):
    Path("own/mail").mkdir(parents=True)
    Path("own/mail/offer.subject.txt").write_text("{{ item.titel }}")
    write_config(tmp_path, 'templates = "own"')
    refused = run_dibs("check")
    assert refused.code == 1
    assert "offer.subject.txt, line 1" in refused.err
