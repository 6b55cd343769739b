"""All that the checker may know: what was asked, what was answered, the mails, the final state.

Every `at`, `began` and `ended` is true time, which never steps. `ClockHistory` says what Dibs's
clock showed then.
"""

from dataclasses import dataclass, field
from math import inf


@dataclass
class ClockHistory:
    steps: list[tuple[float, float]] = field(default_factory=list)
    """When the clock was set, and how far from true time."""

    def earliest_from(self, moment):
        """The least that the clock showed at that moment or afterwards."""
        return min(
            max(start, moment) + offset for start, end, offset in self._spans() if end >= moment
        )

    def latest_until(self, moment):
        """The most that the clock had shown by that moment."""
        return max(
            min(end, moment) + offset for start, end, offset in self._spans() if start <= moment
        )

    def _spans(self):
        steps = [(-inf, 0), *self.steps]
        ends = [at for at, _ in self.steps] + [inf]
        return [(at, end, offset) for (at, offset), end in zip(steps, ends, strict=True)]


@dataclass
class Mail:
    at: float
    user: str
    tag: str
    """From the subject: Offer, Yours, Declined, Exception and so on."""
    message_id: str
    links: dict[str, str] = field(default_factory=dict)


@dataclass
class Answer:
    user: str
    action: str
    mail: Mail
    began: float
    ended: float
    by_reply: bool = False
    status: int | None = None
    """Of a pressed link. None if no response came."""

    @property
    def was_received(self):
        return self.by_reply or self.status in (200, 409, 410)


@dataclass
class Story:
    """One item. No person is on two of its lists."""

    title: str
    order: str
    lists: dict[str, list[str]]
    """Whom each step asks."""
    began: float = 0
    acknowledged_id: int | None = None
    mails: list[Mail] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    stored: list[dict] = field(default_factory=list)
    """The items of this title that the API showed at the end."""
    events: list[dict] = field(default_factory=list)


@dataclass
class Record:
    interval: float
    stories: dict[str, Story] = field(default_factory=dict)
    clock: ClockHistory = field(default_factory=ClockHistory)
    deferrals: list[tuple[float, str]] = field(default_factory=list)
    """When the mail server answered a recipient with 4xx."""
    link_statuses: dict[str, int] = field(default_factory=dict)
    """What each link of a repeated mail showed at the end."""
    statuses: set[int] = field(default_factory=set)
    """Every HTTP status that was seen."""
