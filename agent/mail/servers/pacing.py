"""How soon to try again, and how fast to send."""

from collections import deque
from collections.abc import Iterable
from datetime import datetime
from math import inf

from agent.clock import Clock
from agent.config.mail import SmtpSettings

_LONGEST_PAUSE_SECONDS = 30
_CAUTIOUS_SECONDS = 60


def backoff(failures: int, longest: float) -> float:
    """Seconds to wait after this many failures in a row: 1, 2, 4 and so on."""
    return min(2.0 ** min(failures - 1, 32), longest)


class Stopwatch:
    """Seconds by the given clock, except that setting the clock back takes none away."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._seen, self._seconds = clock, clock.now(), 0.0

    def read(self) -> float:
        now = self._clock.now()
        self._seconds += max(0.0, (now - self._seen).total_seconds())
        self._seen = now
        return self._seconds


class Pace:
    """Whether another mail may start, given `smtp.rate` and how the server has been answering."""

    def __init__(self, settings: SmtpSettings, clock: Clock, sent: Iterable[datetime]) -> None:
        """`sent` is when mail went out before this spell of duty, oldest first."""
        self.failures = 0
        self._settings = settings
        self._watch = Stopwatch(clock)
        self._under_way = 0
        now = clock.now()
        self._sent = deque(min(0.0, (moment - now).total_seconds()) for moment in sent)
        self._paused_until = self._cautious_until = self._last_contact = -inf

    @property
    def quiet_seconds(self) -> float:
        return self._watch.read() - self._last_contact

    def delay(self) -> float:
        """Seconds until a mail may start. Infinite while that depends on one that is under way."""
        now = self._watch.read()
        cautious = self.failures or now < self._cautious_until
        if self._under_way >= (1 if cautious else self._settings.connections):
            return inf
        return max(0.0, self._paused_until - now, self._rate_delay(now))

    def begin(self) -> None:
        self._under_way += 1

    def end(self, *, sent: bool) -> None:
        """A mail counts from its end, so that the server too sees the rate kept."""
        self._under_way -= 1
        self._last_contact = self._watch.read()
        if sent and self._settings.rate:
            self._sent.append(self._last_contact)

    def back_off(self, *, throttled: bool) -> None:
        now = self._watch.read()
        if now >= self._paused_until:  # Connections that fail together count once.
            self.failures += 1
            self._paused_until = now + backoff(self.failures, _LONGEST_PAUSE_SECONDS)
        if throttled:  # The server may be counting our connections.
            self._cautious_until = self._paused_until + _CAUTIOUS_SECONDS

    def recover(self) -> None:
        self.failures = 0

    def _rate_delay(self, now: float) -> float:
        rate = self._settings.rate
        if rate is None:
            return 0.0
        while self._sent and self._sent[0] + rate.seconds <= now:
            self._sent.popleft()
        if len(self._sent) + self._under_way < rate.count:
            return 0.0
        return self._sent[0] + rate.seconds - now if self._sent else inf
