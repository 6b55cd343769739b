"""A clock that moves only when a test moves it."""

import asyncio
from datetime import UTC, datetime, timedelta

from agent.core.durations import Duration

START = datetime(2025, 6, 30, 15, 15, tzinfo=UTC)


class ManualClock:
    def __init__(self, now=START):
        self._now = now.astimezone(UTC)
        self._elapsed = timedelta()
        self._sleepers = {}
        self._pause_ends = []

    def now(self):
        return self._now

    def advance(self, by):
        """By a timedelta, a number of seconds or a duration such as "1h30m"."""
        if not isinstance(by, timedelta):
            by = timedelta(seconds=Duration.parse(by).total_seconds if isinstance(by, str) else by)
        self._elapsed += by
        self.step_to(self._now + by)

    def advance_to(self, moment):
        assert moment >= self._now, "time passes forwards; use step_to to set the clock back"
        self.advance(moment - self._now)

    def step_to(self, moment):
        """Set the wall clock, as an administrator or NTP would. No time passes."""
        self._now = moment.astimezone(UTC)
        for sleeper, is_due in self._sleepers.items():
            if is_due() and not sleeper.done():
                sleeper.set_result(None)

    def has_sleeper(self, for_seconds):
        """Whether anything has settled down to a pause that ends just then."""
        return self._elapsed + timedelta(seconds=for_seconds) in self._pause_ends

    async def wait_until(self, moment, wake):
        await self._wait(lambda: moment is not None and self._now >= moment, wake)

    async def sleep(self, seconds, wake=None):
        end = self._elapsed + timedelta(seconds=seconds)
        self._pause_ends.append(end)
        try:
            await self._wait(lambda: self._elapsed >= end, wake or asyncio.Event())
        finally:
            self._pause_ends.remove(end)

    async def _wait(self, is_due, wake):
        if is_due() or wake.is_set():
            return
        sleeper, woken = asyncio.Future(), asyncio.ensure_future(wake.wait())
        self._sleepers[sleeper] = is_due
        try:
            await asyncio.wait([sleeper, woken], return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self._sleepers[sleeper]
            woken.cancel()
