"""Opening PostgreSQL, and losing it."""

import asyncio
from contextlib import AsyncExitStack

import pytest
from sqlalchemy import text

from storage import settings
from storage.database import Signal
from storage.errors import CannotOpen, Unavailable
from storage.opening import open_database
from tests.support.postgres import ROLE
from tests.support.proxy import Proxy
from tests.support.world import eventually

pytestmark = pytest.mark.real


@pytest.fixture
async def connect(log):
    async with AsyncExitStack() as databases:

        async def connect(url):
            database = await open_database(url)
            databases.push_async_callback(database.close)
            return database

        yield connect


@pytest.fixture
def restartable(postgres):
    yield postgres
    postgres.start()


async def test_a_wrong_url_is_refused_with_its_cause_and_without_its_password(postgres):
    url = postgres.new_database()
    latin = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    not_ours = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {not_ours.rpartition('/')[2]} OWNER TO postgres")
    refusals = {
        url.replace("p%40ss", "gu%40ss"): "password authentication failed",
        url.replace("p%40ss", "p@ss"): "write @ as %40",
        url + "_typo": "does not exist",
        url + "?sslmode=require": "rejected SSL",
        url + "?sslmode=always": "sslmode",
        latin: "encoding LATIN1",
        not_ours: "permission denied .* owns the database",
    }
    for wrong, cause in refusals.items():
        with pytest.raises(CannotOpen, match=cause) as refusal:
            await open_database(wrong)
        assert "rd@" not in str(refusal.value)


async def test_a_signal_wakes_another_instance(postgres, connect):
    url = postgres.new_database()
    one, other = await connect(url), await connect(url)
    woken = other.listen(Signal.MAILBOX)  # the one that no beat gives
    for database in (one, other):
        await database.lead(str(id(database)), lambda: asyncio.sleep(0), asyncio.Event())
    for _ in range(3):
        woken.clear()
        one.signal([Signal.MAILBOX])
        await eventually(woken.is_set)


async def test_the_first_write_after_the_servers_restart_succeeds(restartable, connect):
    database = await connect(restartable.new_database())
    await database.write(settings.put, "greeting", "hello")
    await asyncio.to_thread(restartable.restart)
    await database.write(settings.put, "greeting", "again")
    assert await database.read(settings.get, "greeting") == "again"


async def test_a_transaction_outlives_the_loss_of_the_session(postgres, connect, log):
    def end_session(connection):
        settings.put(connection, "greeting", "hello")
        holders = (
            "SELECT pid FROM pg_locks JOIN pg_database ON database = pg_database.oid "
            "WHERE locktype = 'advisory' AND datname = current_database()"
        )
        connection.execute(text(f"SELECT pg_terminate_backend(pid) FROM ({holders}) AS session"))
        while not log.entries("database_reconnected"):
            connection.execute(text("SELECT pg_sleep(0.05)"))

    database = await connect(postgres.new_database())
    await database.lead("mail", lambda: asyncio.sleep(0), asyncio.Event())
    await asyncio.wait_for(database.write(end_session), 30)
    assert await database.read(settings.get, "greeting") == "hello"


async def test_a_login_that_is_refused_later_is_an_outage_and_no_crash(postgres, connect):
    url = postgres.new_database()
    database, name = await connect(url), url.rpartition("/")[2]
    postgres.sql(f"REVOKE CONNECT ON DATABASE {name} FROM PUBLIC, {ROLE}")
    with pytest.raises(Unavailable, match="permission denied"):
        await database.read(settings.get, "greeting")
    postgres.sql(f"GRANT CONNECT ON DATABASE {name} TO {ROLE}")
    assert await database.read(settings.get, "greeting") is None


async def test_an_instance_that_is_cut_off_stops_leading_before_another_starts(postgres, connect):
    url, story, stopping = postgres.new_database(), [], asyncio.Event()

    def lead(database, name):
        async def duty():
            story.append(f"{name} starts")
            try:
                await stopping.wait()
            finally:
                story.append(f"{name} stops")

        return tasks.create_task(database.lead("mail", duty, stopping))

    async with Proxy(postgres.port) as network, asyncio.TaskGroup() as tasks:
        far = await connect(url.replace(f":{postgres.port}/", f":{network.port}/"))
        lead(far, "far")
        await eventually(lambda: story)
        lead(await connect(url), "near")
        await far.write(settings.put, "greeting", "hello")

        network.go_silent(new_connections_too=True)
        with pytest.raises(Unavailable):
            await far.write(settings.put, "greeting", "lost")
        await eventually(lambda: len(story) == 3, timeout=30)
        assert story == ["far starts", "far stops", "near starts"]
        network.recover()
        assert await far.read(settings.get, "greeting") == "hello"
        stopping.set()


async def test_a_daemon_rides_out_the_servers_crash(start, restartable, log):
    async def is_ready():
        dibs.clock.advance(1)
        return (await dibs.browser.get("/readyz")).status_code == 200

    log.expect("database_failing")
    dibs = await start(database=restartable.new_database(), imap=True)
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    await eventually(is_ready)

    await asyncio.to_thread(restartable.stop, "immediate")
    response = await dibs.browser.get("/readyz")
    assert (response.status_code, response.json()["parts"]) == (503, {"database": "failing"})
    assert 'dibs_up{part="database"} 0.0' in (await dibs.browser.get("/metrics")).text
    assert (await dibs.browser.get("/healthz")).status_code == 200
    assert (await dibs.press(offer, "Decline")).status_code == 503
    await dibs.reply(offer, "no")

    await asyncio.to_thread(restartable.start)
    await eventually(is_ready)
    await dibs.press(await dibs.offer_to("ellen"), "Accept")
    assert await dibs.story(item, "declined", "accepted") == [
        ("declined", "mary"),
        ("accepted", "ellen"),
    ]
