"""An item's rounds as a timeline: who was asked, and who is next if nobody answers."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection

from agent.config.model import Config
from agent.core.directory import Absence, User
from agent.core.item import Item, Round
from agent.core.offer import Offer, OfferState
from agent.core.people import exception_list, people
from agent.core.rounds import running_order
from agent.core.validity import blocked
from agent.engine.documents import read_offer
from storage import absences, history

TURNS_SHOWN = 30
NEXT_SHOWN = 5


class Next(NamedTuple):
    user: str
    at: datetime | None
    """When their turn comes if nobody answers; unknown while an offer has yet to be sent."""
    stands_in_for: str | None


class Outlook(NamedTuple):
    people: list[Next]
    more: int
    rounds_left: int
    exception_list: list[str]
    fallback: str | None


class Timeline(NamedTuple):
    turns: list[Offer]
    earlier: int
    later: int
    outlook: Outlook | None

    @property
    def onward(self) -> int:
        return self.earlier + len(self.turns) + TURNS_SHOWN


def read_timeline(
    connection: Connection, item: Item, config: Config, now: datetime, up_to: int | None
) -> Timeline:
    """The latest turns, or those that end with number `up_to`."""
    last = min(up_to or item.turn_count, item.turn_count)
    first = max(1, last - TURNS_SHOWN + 1)
    stored = history.offers_after(connection, item.id, first - 1, last - first + 1)
    turns = [read_offer(turn) for turn in stored]
    outlook = None
    if item.round and item.offers and last == item.turn_count:
        outlook = _outlook(connection, item, item.round, config, now)
    return Timeline(turns, first - 1, item.turn_count - last, outlook)


def _outlook(
    connection: Connection, item: Item, this: Round, config: Config, now: datetime
) -> Outlook:
    directory, step = config.directory, item.step
    roster = people(step.notify, item, directory)
    start = this.cursor if this.roster == roster.fingerprint else 0
    waiting = running_order(item, roster, this)[start:]
    forecast = _Forecast(connection, item, config, now)
    remaining = iter(waiting)
    coming = list(islice(forecast.turns(this, remaining), NEXT_SHOWN)) if waiting else []
    fallbacks = (n for n in people(step.fallback, item, directory) if n not in item.left_out)
    return Outlook(
        coming,
        more=sum(name not in forecast.asked for name in remaining),
        rounds_left=step.rounds - this.attempt,
        exception_list=exception_list(item, directory),
        fallback=next((name for name in fallbacks if not blocked(name, item, directory)), None),
    )


class _Forecast:
    """Goes on down the list as the round will, passing over whoever could not be asked then."""

    def __init__(self, connection: Connection, item: Item, config: Config, now: datetime) -> None:
        self._connection, self._item, self._config, self._now = connection, item, config, now
        self._absences = absences.not_over_by(connection, (now - timedelta(days=1)).date())
        self.asked: set[str] = set()

    def turns(self, this: Round, names: Iterator[str]) -> Iterator[Next]:
        item, step = self._item, self._item.step
        past = map(read_offer, history.turns(self._connection, item.id, this.number, None))
        again = (OfferState.WITHDRAWN, OfferState.SKIPPED)
        self.asked.update(turn.user for turn in past if turn.state not in again)
        at = max((offer.deadline for offer in item.offers.values() if offer.deadline), default=None)
        for listed in names:
            if name := self._asked_in_place_of(listed, at or self._now):
                self.asked.add(name)
                yield Next(name, at, listed if name != listed else None)
                at = at and step.time_after(at, step.interval, self._config.zone)

    def _asked_in_place_of(self, listed: str, at: datetime) -> str | None:
        item, directory = self._item, self._config.directory
        name: str | None = listed
        chain = set()
        while name and name not in chain and name not in self.asked:
            chain.add(name)
            if blocked(name, item, directory) or name in item.left_out:
                return None
            user = directory.users[name]
            if not user.is_mailable:
                return None
            absence = self._absence(user, user.day_at(at, self._config.zone))
            if absence is None:
                return name
            name = absence.stand_in or user.stand_in
        return None

    def _absence(self, user: User, day: date) -> Absence | absences.StoredAbsence | None:
        stored = [absence for absence in self._absences if absence.person == user.name]
        known: list[Absence | absences.StoredAbsence] = [*stored, *user.away]
        return next((a for a in known if a.first_day <= day <= a.last_day), None)
