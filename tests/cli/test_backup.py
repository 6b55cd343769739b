"""`dibs backup`, and the restore that the manual describes."""

import asyncio
import json
import shutil

import pytest

from agent.cli.data import backup, copy_database
from agent.errors import DibsError
from storage import backup as storage_backup
from tests.support.data_commands import contents, run_beside


@pytest.fixture
def backups(tmp_path):
    folder = tmp_path / "back ups ?#%é"
    folder.mkdir()
    return folder


@pytest.fixture
async def on_sqlite(start):
    return await start(database=None)


async def test_a_restored_backup_keeps_links_working_and_rounds_going(start, backups, capsys):
    dibs, file = await start(), backups / "dibs.sqlite3"
    answered, unanswered = await dibs.create("Answered"), await dibs.create("Unanswered")
    await dibs.offer_to("mary", 2)
    offer = next(mail for mail in dibs.inbox("mary") if "Answered" in mail.subject)
    await run_beside(dibs, backup, file)
    assert capsys.readouterr().out == f"Backed up 2 items to {file}.\n"
    assert list(backups.iterdir()) == [file]
    assert file.stat().st_mode & 0o777 == 0o600

    await dibs.create("After the backup")
    lost = await dibs.offer_to("mary", 3)
    new_machine = dibs.folder / "new"
    new_machine.mkdir()
    shutil.copy(file, new_machine / "dibs.sqlite3")
    await dibs.restart(state_dir=str(new_machine), database=None)

    assert (await dibs.press(offer, "Accept")).status_code == 200
    assert (await dibs.item(answered))["responsible"] == "mary"
    await dibs.advance("30d")
    await dibs.happened(unanswered, "offered", "ellen")
    same_number = await dibs.create("Takes the lost item's number")
    assert (await dibs.press(lost, "Accept")).is_client_error
    assert (await dibs.item(same_number))["responsible"] is None


async def test_a_backup_taken_while_items_arrive_is_of_one_moment(start, backups, capsys):
    dibs, file = await start(), backups / "dibs.sqlite3"
    await dibs.create()
    for _ in range(2):  # the second replaces the first
        backing_up = asyncio.create_task(run_beside(dibs, backup, file, as_json=True))
        while not backing_up.done():
            await dibs.create()
        await backing_up

        tables = await contents(f"sqlite:///{file}")
        ids = {row.id for row in tables["items"]}
        assert ids == {row.item_id for row in tables["events"]}
        assert ids == {row.item_id for row in tables["offers"]}
        assert dict(tables["counters"])["item"] == max(ids)
        assert json.loads(capsys.readouterr().out)["items"] == len(ids)


async def test_it_replaces_nothing_but_a_backup(on_sqlite, tmp_path, backups):
    (tmp_path / "link").symlink_to("dibs.sqlite3")
    refusals = {
        "dibs.sqlite3": "part of the live database",
        "dibs.sqlite3-wal": "part of the live database",
        "dibs.sqlite3.lock": "part of the live database",
        "link": "part of the live database",
        "dibs.toml": "exists and is not a backup",
        backups.name: "is not a file",
        "nowhere/backup": "Cannot write .*: No such file or directory",
    }
    for name, refusal in refusals.items():
        with pytest.raises(DibsError, match=refusal):
            await run_beside(on_sqlite, backup, tmp_path / name)
    assert await on_sqlite.create() == 1


async def test_a_failed_backup_leaves_the_last_one_whole(on_sqlite, backups, monkeypatch):
    def full_disk(_path):
        raise OSError(28, "No space left on device")

    file = backups / "dibs.sqlite3"
    await run_beside(on_sqlite, backup, file)
    last = file.read_bytes()
    await on_sqlite.create()

    monkeypatch.setattr(storage_backup, "_sync", full_disk)
    with pytest.raises(DibsError, match="No space left on device"):
        await run_beside(on_sqlite, backup, file)
    assert (list(backups.iterdir()), file.read_bytes()) == ([file], last)


@pytest.mark.parametrize(
    ("stored", "refusal"),
    [(None, "Cannot read the database"), (b"", "stored nothing"), (b"?" * 999, "not a database")],
    ids=["missing", "empty", "corrupt"],
)
async def test_a_database_that_is_no_good_makes_no_backup(on_sqlite, backups, stored, refusal):
    await on_sqlite.stop()
    live = on_sqlite.folder / "dibs.sqlite3"
    live.unlink()
    if stored is not None:
        live.write_bytes(stored)
    with pytest.raises(DibsError, match=refusal):
        await run_beside(on_sqlite, backup, backups / "dibs.sqlite3")
    assert list(backups.iterdir()) == []


async def test_copying_needs_postgresql_to_copy_into(on_sqlite):
    with pytest.raises(DibsError, match="no PostgreSQL database to copy into"):
        await run_beside(on_sqlite, copy_database)
