"""Takes all the work that is waiting, commits it in one transaction, and answers each caller."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import structlog
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from agent.clock import Clock
from agent.config.model import Config
from agent.core.commands import Command, NewItem
from agent.core.events import DIBS, Actor, Event
from agent.engine.batch import Applied, Batch, Created
from storage.database import Database
from storage.errors import Contention, Unavailable, as_unavailable

T = TypeVar("T")
log = structlog.get_logger()

# A transaction holds the event loop while it decides, so its size is bounded.
_MOST_ITEMS = 500
_TRIES_ON_CONTENTION = 5


@dataclass(slots=True)
class _Job:
    work: Callable[[Batch], Any]
    item_ids: Collection[int]
    size: int
    answer: asyncio.Future[Any]
    result: Any = None
    error: Exception | None = None

    def settle(self) -> None:
        if self.answer.done():  # the caller has gone
            return
        if self.error:
            self.answer.set_exception(self.error)
        else:
            self.answer.set_result(self.result)


class _Spoiled(Exception):
    """A job failed after changing something, so its neighbours must run again without it."""

    def __init__(self, job: _Job) -> None:
        self.job = job


class Engine:
    def __init__(self, database: Database, clock: Clock, config: Config) -> None:
        self.database, self.clock = database, clock
        self.config = config
        """Replaced on a reload: read it afresh, and keep no part of it."""
        self.listeners: list[Callable[[Sequence[Event]], None]] = []
        """Each is called with this instance's events, once they are committed."""
        self.fault: str | None = None
        """Why the last transaction could not be written."""
        self._waiting: deque[_Job] = deque()
        self._wake = asyncio.Event()
        self._closing = False

    async def transact(
        self, work: Callable[[Batch], T], item_ids: Collection[int] = (), *, size: int = 1
    ) -> T:
        """Return what `work` returns, once it is on disk; if it raises, it has changed nothing.

        It may run more than once, so it must touch nothing but the batch. Naming the items that
        it needs lets them be loaded together. Raises Unavailable if the database does not work.
        """
        if self._closing:
            raise Unavailable("Dibs is stopping")
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Job(work, item_ids, max(size, len(item_ids)), answer))
        self._wake.set()
        return await answer

    async def apply(self, item_id: int, command: Command, actor: Actor = DIBS) -> Applied:
        return await self.transact(lambda batch: batch.apply(item_id, command, actor), [item_id])

    async def create(self, news: Sequence[NewItem], actor: Actor = DIBS) -> list[Created]:
        return await self.transact(lambda batch: batch.create(news, actor), size=len(news))

    async def run(self) -> None:
        """Until `close`, and then until nothing is waiting."""
        while self._waiting or not self._closing:
            if self._waiting:
                await self._commit(self._take())
            else:
                self._wake.clear()
                await self._wake.wait()

    def close(self) -> None:
        self._closing = True
        self._wake.set()

    def _take(self) -> list[_Job]:
        jobs = [self._waiting.popleft()]
        size = jobs[0].size
        while self._waiting and (size := size + self._waiting[0].size) <= _MOST_ITEMS:
            jobs.append(self._waiting.popleft())
        return jobs

    async def _commit(self, jobs: list[_Job]) -> None:
        tries = 0
        while jobs:
            try:
                batch = await self.database.write(self._decide_and_write, jobs)
            except _Spoiled as spoiled:
                spoiled.job.settle()
                jobs = [job for job in jobs if job is not spoiled.job]
                continue
            except Unavailable as error:
                if isinstance(error, Contention) and (tries := tries + 1) < _TRIES_ON_CONTENTION:
                    continue
                self._note_fault(str(error))
                _fail(jobs, error)
            except Exception as error:
                await self._find_culprit(jobs, error)
            else:
                self._announce(batch, jobs)
            return

    async def _find_culprit(self, jobs: list[_Job], error: Exception) -> None:
        if len(jobs) == 1:
            _fail(jobs, error)
        else:
            await self._commit(jobs[: len(jobs) // 2])
            await self._commit(jobs[len(jobs) // 2 :])

    def _decide_and_write(self, connection: Connection, jobs: list[_Job]) -> Batch:
        batch = Batch(connection, self.config, self.clock.now())
        batch.lock(item_id for job in jobs for item_id in job.item_ids)
        for job in jobs:
            effects, job.error = batch.effects, None
            try:
                job.result = job.work(batch)
            except Exception as error:
                if as_unavailable(error):
                    raise
                job.error = error
                if batch.effects != effects or isinstance(error, SQLAlchemyError):
                    raise _Spoiled(job) from None
        batch.flush()
        return batch

    def _announce(self, batch: Batch, jobs: list[_Job]) -> None:
        if batch.effects:
            self._note_fault(None)
        self.database.signal(batch.signals)
        for job in jobs:
            job.settle()
        if batch.events:
            for listener in self.listeners:
                listener(batch.events)

    def _note_fault(self, fault: str | None) -> None:
        if fault and fault != self.fault:
            log.error("database_failing", reason=fault)
        elif self.fault and not fault:
            log.info("database_recovered")
        self.fault = fault


def _fail(jobs: list[_Job], error: Exception) -> None:
    for job in jobs:
        job.error = error
        job.settle()
