"""What can be known of the unit without starting it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from storage import sqlite_file
from storage.backup import back_up
from storage.opening import open_database
from tests.support.configs import ROOT

pytestmark = pytest.mark.real

UNIT = ROOT / "systemd/dibs.service"


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def verify(text, folder):
    """The program must exist, so the unit is pointed at this environment."""
    unit = folder / UNIT.name
    unit.write_text(text.replace("/opt/dibs/bin/", f"{Path(sys.executable).parent}/"))
    return run("systemd-analyze", "verify", "--recursive-errors=no", unit)


def test_systemd_understands_every_line(tmp_path):
    assert verify(UNIT.read_text(), tmp_path) == (0, "")
    assert verify(UNIT.read_text().replace("WatchdogSec", "Watchdog"), tmp_path)[0] == 1


def test_its_exposure_is_at_most_two():
    status, report = run("systemd-analyze", "security", "--offline=true", "--threshold=20", UNIT)
    assert status == 0, report


def test_the_sysusers_file_makes_the_units_user_and_group(tmp_path):
    (tmp_path / "etc").mkdir()
    status, report = run("systemd-sysusers", f"--root={tmp_path}", UNIT.with_suffix(".sysusers"))
    assert status == 0, report
    name = (tmp_path / "etc/passwd").read_text().partition(":")[0]
    assert f"\nUser={name}\nGroup={name}\n" in UNIT.read_text()
    assert (tmp_path / "etc/group").read_text().startswith(f"{name}:")


async def test_root_makes_no_file_of_its_own_beside_the_services_database(tmp_path):
    def owners():
        return {file.name: file.stat().st_uid for file in live.parent.iterdir()}

    live, service = tmp_path / "state/dibs.sqlite3", 65_534
    await (await open_database(f"sqlite:///{live}")).close()
    for file in live.parent.iterdir():
        os.chown(file, service, service)
    before = owners()

    with sqlite_file.connect(live) as connection:  # as if the command were killed here
        connection.exec_driver_sql("SELECT count(*) FROM items")
        assert owners() == before | {"dibs.sqlite3-wal": service, "dibs.sqlite3-shm": service}
    await back_up(f"sqlite:///{live}", tmp_path / "backup")
    assert owners() == before
