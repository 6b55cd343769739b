"""The one source of time, passed in so that tests can replace it."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from typing import Protocol

# The event loop's timers ignore changes to the wall clock, so long waits look at it again.
_RECHECK_SECONDS = 1.0


class Clock(Protocol):
    def now(self) -> datetime:
        """The time, in UTC."""

    async def wait_until(self, moment: datetime | None, wake: asyncio.Event) -> None:
        """Return at `moment` (never, if None) or once `wake` is set."""

    async def sleep(self, seconds: float, wake: asyncio.Event | None = None) -> None:
        """Return after a pause that no change of the wall clock stretches, or on `wake`."""


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    async def wait_until(self, moment: datetime | None, wake: asyncio.Event) -> None:
        if moment is None:
            await wake.wait()
            return
        while not wake.is_set() and (left := (moment - self.now()).total_seconds()) > 0:
            await self.sleep(min(left, _RECHECK_SECONDS), wake)

    async def sleep(self, seconds: float, wake: asyncio.Event | None = None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await (wake or asyncio.Event()).wait()
