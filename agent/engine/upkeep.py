"""Work that nobody asks for: letting go of retired people, and deleting old items."""

import asyncio
from functools import partial

import structlog

from agent.core.commands import Recheck
from agent.core.durations import Duration
from agent.engine.batch import Batch
from agent.engine.engine import Engine
from storage import items, passes
from storage.errors import Unavailable

log = structlog.get_logger()

_BATCH_SIZE = 100
_EVERY_SECONDS = 3_600
_RETRY_SECONDS = 5


class Upkeep:
    """Runs at start, on `poke`, and every hour."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._wake = asyncio.Event()
        self._stopping = False

    async def run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            pause = _EVERY_SECONDS
            try:
                await self._revoke_passes()
                await self._let_go_of_retired()
                await self._delete_old_items()
            except Unavailable:
                pause = _RETRY_SECONDS
            await self._engine.clock.sleep(pause, self._wake)

    def poke(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def _revoke_passes(self) -> None:
        """For good: bringing someone back must not revive a session that was to be ended."""
        engine = self._engine
        for person, address in await engine.database.read(passes.bearers):
            if not engine.config.directory.is_reached_at(person, address):
                await engine.database.write(passes.revoke, person, address)
                log.info("signed_out", user=person, reason="retired, or has a new address")

    async def _let_go_of_retired(self) -> None:
        engine = self._engine
        for person in sorted(await engine.database.read(items.people_with_work)):
            if engine.config.directory.is_active(person):
                continue
            ids = await engine.database.read(items.ids_with, person)
            while ids and not self._stopping:
                some, ids = ids[:_BATCH_SIZE], ids[_BATCH_SIZE:]
                await engine.transact(partial(_recheck, some), some)

    async def _delete_old_items(self) -> None:
        engine, config = self._engine, self._engine.config
        if config.retention is None:
            return
        before = (Duration() - config.retention).after(engine.clock.now(), config.zone)
        while not self._stopping:
            # Alone in its transaction: no batch may hold a copy of an item that is deleted.
            deleted = await engine.database.write(items.delete_finished, before, _BATCH_SIZE)
            if not deleted:
                return
            log.info("old_items_deleted", count=deleted)


def _recheck(ids: list[int], batch: Batch) -> None:
    for item_id in ids:
        batch.apply_or_flag(item_id, Recheck())
