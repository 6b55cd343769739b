"""Looking at a running daemon's outbox, mailbox records and health."""

from sqlalchemy import func, select

from agent.engine.health import NOT_TRIED, check_health
from storage import inbound, outbox
from storage.tables import inbound as inbound_table
from tests.support.listener import PATIENCE
from tests.support.world import eventually


async def outbox_rows(dibs):
    return await dibs.runtime.database.read(outbox.page, 0, 1000)


async def attempted(dibs, times=1):
    """Wait for a mail that has failed this often, and return its row."""

    async def found():
        return [row for row in await outbox_rows(dibs) if row.attempts >= times]

    return (await eventually(found))[0]


async def set_aside(dibs):
    return await dibs.runtime.database.read(inbound.set_aside_page, None, 1000)


async def count_handled(dibs):
    count = select(func.count()).select_from(inbound_table)
    return await dibs.runtime.database.read(lambda connection: connection.scalar(count))


async def handled(dibs, count, timeout=PATIENCE):
    """Wait until this many different messages have been handled, and their answers sent."""

    async def enough():
        return await count_handled(dibs) >= count

    await eventually(enough, timeout)
    await dibs.settle()


async def failing(dibs, server):
    """Wait until health has a fault for "smtp" or "imap", and return it."""

    async def fault():
        found = (await check_health(dibs.runtime.engine)).faults[server]
        return found != NOT_TRIED and found

    return await eventually(fault)


async def ready(dibs):
    async def is_ready():
        return (await dibs.browser.get("/readyz")).is_success

    await eventually(is_ready)


async def as_time_passes(dibs, condition, step=1):
    """Let pauses between retries go by, until `condition` is true."""

    def tick():
        if result := condition():
            return result
        return dibs.clock.advance(step)

    return await eventually(tick)
