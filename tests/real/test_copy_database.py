"""From SQLite to PostgreSQL, and back through a backup."""

from datetime import date

import asyncpg
import pytest

from agent.cli.data import backup, copy_database
from agent.engine.away import set_away
from agent.errors import DibsError
from storage import settings
from storage.opening import open_database
from storage.postgres_server import RUNNING, lock_key
from tests.support.data_commands import contents, run_beside
from tests.support.postgres import PASSWORD

pytestmark = pytest.mark.real

HOLIDAY = date(2030, 7, 1), date(2030, 7, 14)


@pytest.fixture
async def dibs(start):
    """On SQLite, with mary holding item 1 and being asked about item 2."""
    dibs = await start(database=None, imap=True)
    await dibs.create("Größe 確認")
    await dibs.reply(await dibs.offer_to("mary"), "yes")
    await dibs.happened(1, "accepted")
    await dibs.create()
    await dibs.offer_to("mary", 2)
    await set_away(dibs.runtime.engine, "tom", *HOLIDAY, None)
    return dibs


async def test_everything_moves_and_links_and_rounds_carry_on(dibs, postgres, capsys):
    url, file = postgres.new_database(), dibs.runtime.config.database
    drafts = [{"title": "Draft", "workflow": "review", "draft": True}] * 450
    await dibs.call("POST", "/items/batch", items=drafts)
    await dibs.stop()
    before = await contents(file)

    dibs.data["database"] = url
    await run_beside(dibs, copy_database)
    assert "Copied 452 items" in capsys.readouterr().out
    assert await contents(url) == await contents(file) == before

    await dibs.start()
    assert (await dibs.press(await dibs.mail_with("Done", "mary"), "Done")).status_code == 200
    await dibs.advance("30d")
    await dibs.reply(await dibs.offer_to("ellen"), "yes")
    await dibs.happened(2, "accepted", "ellen")
    assert await dibs.story(1, "accepted", "completed") == [
        ("accepted", "mary"),
        ("completed", "mary"),
    ]
    assert await dibs.create() == 453
    assert (await set_away(dibs.runtime.engine, "john", *HOLIDAY, None)).id == 2


async def test_a_backup_of_postgresql_is_restored_into_a_new_database(dibs, postgres):
    first, second, file = postgres.new_database(), postgres.new_database(), dibs.folder / "backup"
    await dibs.stop()
    await run_beside(dibs, copy_database, first)
    await dibs.start(database=first)
    await run_beside(dibs, backup, file)
    await dibs.stop()
    taken = file.read_bytes()

    await run_beside(dibs, copy_database, second, source=file)
    await dibs.start(database=second)
    assert (await dibs.press(await dibs.offer_to("mary", 2), "Accept")).status_code == 200
    assert (await dibs.item(1))["title"] == "Größe 確認"
    assert file.read_bytes() == taken


async def test_it_refuses_a_daemon_at_either_end_and_a_target_with_data(dibs, postgres):
    url = postgres.new_database()
    with pytest.raises(DibsError, match=r"Dibs \(process \d+\) is using .* Stop it first"):
        await run_beside(dibs, copy_database, url)
    offer = await dibs.offer_to("mary", 2)

    await dibs.restart(database=url, imap=None)  # which makes a signing key of its own
    with pytest.raises(DibsError, match=r"Dibs is running on .* Stop every instance"):
        await run_beside(dibs, copy_database)
    await dibs.stop()
    await run_beside(dibs, copy_database)
    copied = await contents(url)

    with pytest.raises(DibsError, match="is not empty") as refusal:
        await run_beside(dibs, copy_database)
    assert PASSWORD[-2:] + "@" not in str(refusal.value)
    assert await contents(url) == copied
    await dibs.start()
    assert (await dibs.press(offer, "Accept")).status_code == 200


async def test_an_instance_keeps_copies_out_from_the_moment_its_database_is_open(postgres):
    url = postgres.new_database()
    watcher = await asyncpg.connect(url)
    database = await open_database(url)
    is_free = await watcher.fetchval("SELECT pg_try_advisory_lock($1, $2)", *lock_key(RUNNING))
    await watcher.close()
    await database.close()
    assert not is_free


async def test_a_copy_that_fails_at_its_last_table_leaves_nothing(dibs, postgres):
    url, file = postgres.new_database(), dibs.runtime.config.database
    await dibs.stop()
    database = await open_database(file)
    await database.write(settings.put, "refused by PostgreSQL", "\0")
    await database.close()

    with pytest.raises(DibsError, match="0x00"):
        await run_beside(dibs, copy_database, url)
    assert postgres.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'", url) == []
