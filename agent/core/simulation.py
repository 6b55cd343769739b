"""One item's life on a virtual clock, decided by the same rules as in the daemon."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from agent.core import commands
from agent.core.change import Change
from agent.core.directory import Directory
from agent.core.durations import Duration
from agent.core.events import DIBS, Actor, Event, EventName, Via
from agent.core.item import Item
from agent.core.memory import MemoryWorld
from agent.core.notices import notices_for
from agent.core.schedule import Schedule
from agent.core.timers import timers_of

MOST_EVENTS = 25_000
_BOOKKEEPING = (EventName.OFFER_SENT, EventName.EVALUATED)


class Act(StrEnum):
    ACCEPT = "accept"
    DECLINE = "decline"
    DONE = "done"
    RELEASE = "release"


_Commands = dict[Act, Callable[[str], commands.Command]]
_ON_AN_OFFER: _Commands = {Act.ACCEPT: commands.Accept, Act.DECLINE: commands.Decline}
_ON_A_HOLD: _Commands = {Act.DONE: commands.FinishHold, Act.RELEASE: commands.ReleaseHold}


class Answer(NamedTuple):
    """Used once. `delay` runs from the person's offer or, to finish or hand back, their hold."""

    user: str
    act: Act
    delay: Duration


class Happening(NamedTuple):
    event: Event
    told: tuple[str, ...]
    """Who gets a mail about it."""


@dataclass
class Timeline:
    item: Item
    """As it stands at the end."""
    happenings: list[Happening] = field(default_factory=list)
    unused: list[Answer] = field(default_factory=list)
    """Answers of people whose turn never came."""
    is_cut_short: bool = False


class _Move(NamedTuple):
    at: datetime
    command: commands.Command
    actor: Actor = DIBS


def simulate(
    new: commands.NewItem,
    directory: Directory,
    schedule: Schedule,
    start: datetime,
    answers: Iterable[Answer] = (),
) -> Timeline:
    """Play until nothing more would happen. Mail takes no time, and the unscripted stay silent."""
    return _Simulation(new, MemoryWorld(directory, schedule.zone, start), schedule, answers).run()


class _Simulation:
    def __init__(
        self,
        new: commands.NewItem,
        world: MemoryWorld,
        schedule: Schedule,
        answers: Iterable[Answer],
    ) -> None:
        self._world, self._schedule = world, schedule
        self._first_scan = schedule.run_after(world.now)
        self._planned: list[_Move] = []
        created = world.create(new)
        self._timeline = Timeline(created.item, unused=list(answers))
        self._follow(created)

    def run(self) -> Timeline:
        timeline = self._timeline
        while move := min(self._timers() + self._planned, key=lambda m: m.at, default=None):
            if len(timeline.happenings) >= MOST_EVENTS:
                timeline.is_cut_short = True
                break
            if move in self._planned:
                self._planned.remove(move)
            self._world.now = move.at
            self._apply(move.command, move.actor)
        return timeline

    def _timers(self) -> list[_Move]:
        timers, now = timers_of(self._timeline.item), self._world.now
        exact = (max(at, now) for at in (timers.due_at, timers.timeout_at) if at)
        moves = [_Move(at, commands.Tick(answers_known_until=at)) for at in exact]
        if timers.scan_at:
            run = self._schedule.run_for(max(timers.scan_at, now, self._first_scan))
            moves.append(_Move(run, commands.Scan()))
        return moves

    def _apply(self, command: commands.Command, actor: Actor = DIBS) -> None:
        self._follow(self._world.apply(self._timeline.item.id, command, actor))

    def _follow(self, change: Change) -> None:
        """Record a change, send its offers, and let the people it reaches make their plans."""
        self._timeline.item = change.item
        told: dict[int, list[str]] = {}
        for notice in notices_for(change):
            told.setdefault(id(notice.event), []).append(notice.user)
        self._timeline.happenings += [
            Happening(event, tuple(told.get(id(event), ())))
            for event in change.events
            if event.name not in _BOOKKEEPING
        ]
        if change.new_holder and change.item.hold:
            self._plan(change.new_holder, change.item.hold.reference, _ON_A_HOLD)
        for offer in change.offers.values():
            if offer.reference in change.item.offers and offer.sent_at is None:
                self._apply(commands.OffersSent({offer.reference: self._world.now}))
                self._plan(offer.user, offer.reference, _ON_AN_OFFER)

    def _plan(self, user: str, reference: str, possible: _Commands) -> None:
        unused = self._timeline.unused
        if answer := next((a for a in unused if a.user == user and a.act in possible), None):
            unused.remove(answer)
            at = answer.delay.after(self._world.now, self._world.zone)
            self._planned.append(_Move(at, possible[answer.act](reference), Actor(user, Via.LINK)))
