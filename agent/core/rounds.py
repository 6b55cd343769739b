"""Whose turn it is.

While an item needs someone and has no open offer, its round moves on. That one rule, applied
after every command, covers declines, timeouts, bounces, hand-backs and the start of a step.
"""

import hashlib
from collections import Counter
from collections.abc import Container
from functools import lru_cache

from msgspec.structs import replace

from agent.core.change import Change
from agent.core.directory import Absence, Roster, User
from agent.core.events import EventName
from agent.core.item import ExceptionKind, Item, Round
from agent.core.offer import Offer, OfferState
from agent.core.responsibility import give, withdraw_offers
from agent.core.validity import HANDED_BACK, blocked
from agent.core.workflow import Order

REPORTED_TURNS = 200
_MAY_BE_ASKED_AGAIN = (OfferState.WITHDRAWN, OfferState.SKIPPED)


def carry_on(change: Change) -> None:
    item = change.item
    if item.responsible:
        return
    if not item.needs_work:
        end_round(change, f"the item is {item.resolution or item.status}")
    elif not item.offers and _has_rounds(item):
        _move_on(change, item.round or _new_round(change, attempt=1))


def end_round(change: Change, reason: str) -> None:
    withdraw_offers(change, reason)
    change.item.round = None
    change.clear_exceptions(ExceptionKind.NOBODY_ACCEPTED)


def running_order(item: Item, roster: Roster, this: Round) -> tuple[str, ...]:
    return _shuffled(roster, this.seed) if item.step.order is Order.RANDOM else roster.names


def _has_rounds(item: Item) -> bool:
    """Rules that found nobody need a human too, unless the item can wait in a queue."""
    return bool(item.step.notify or (item.step.allocate and not item.queue))


def _new_round(change: Change, attempt: int) -> Round:
    change.item.round_count += 1
    seed = change.context.new_reference() if change.item.step.order is Order.RANDOM else ""
    return Round(number=change.item.round_count, attempt=attempt, seed=seed)


def _move_on(change: Change, this: Round) -> None:
    item = change.item
    while not this.exhausted:
        item.round = this = _ask_next(change, this)
        if item.offers:
            return
        if this.asked and this.attempt < item.step.rounds:
            this = _new_round(change, this.attempt + 1)
        else:
            item.round = this = replace(this, exhausted=True)
            _give_up(change, this)


def _ask_next(change: Change, this: Round) -> Round:
    item, roster = change.item, change.people(change.item.step.notify)
    names = running_order(item, roster, this)
    # A changed list is gone through from the top: nobody is missed, and nobody asked again.
    cursor = this.cursor if this.roster == roster.fingerprint else 0
    asked = _Asked(change, this)
    while cursor < len(names) and (item.step.order is Order.BLAST or not item.offers):
        _take_turn(change, this, names[cursor], asked)
        cursor += 1
    return replace(
        this, roster=roster.fingerprint, cursor=cursor, asked=this.asked + len(item.offers)
    )


class _Asked(Container[str]):
    """Who has been asked in a round. A few are looked up singly, so long rounds stay cheap."""

    def __init__(self, change: Change, this: Round) -> None:
        self._change, self._round = change, this.number
        self._names: set[str] = set()
        self._complete = not this.asked
        self._single_lookups = 16

    def add(self, name: str) -> None:
        self._names.add(name)

    def __contains__(self, name: object) -> bool:
        if not self._complete:
            self._single_lookups -= 1
            self._complete = not self._single_lookups
            turns = self._change.turns(self._round, None if self._complete else str(name))
            self._names.update(t.user for t in turns if t.state not in _MAY_BE_ASKED_AGAIN)
        return name in self._names


def _take_turn(change: Change, this: Round, listed: str, asked: _Asked) -> None:
    """Ask the listed person or, if they are away, follow the chain of stand-ins."""
    name: str | None = listed
    chain: set[str] = set()
    while name and name not in chain and name not in asked:
        chain.add(name)
        turn = _new_turn(change, this, name, stands_in_for=listed if name != listed else None)
        if reason := _cannot_be_asked(change, name):
            _skip(change, turn, reason)
            return
        user = change.directory.users[name]
        absence = _absence(change, user)
        if absence is None:
            _offer(change, this, turn)
            asked.add(name)
            return
        _skip(change, turn, f"is away until {absence.last_day}")
        name = absence.stand_in or user.stand_in


def _cannot_be_asked(change: Change, name: str) -> str | None:
    if block := blocked(name, change.item, change.directory):
        return block.reason
    user = change.directory.users[name]
    if user.robot:
        return "is a robot, and robots pull their work"
    if user.email is None:
        return "has no mail address"
    return HANDED_BACK.reason if name in change.item.left_out else None


def _absence(change: Change, user: User) -> Absence | None:
    absences = (*change.context.records.absences(user.name), *user.away)
    if not absences:
        return None
    today = user.day_at(change.now, change.context.zone)
    return next((a for a in absences if a.first_day <= today <= a.last_day), None)


def _new_turn(change: Change, this: Round, user: str, stands_in_for: str | None) -> Offer:
    item = change.item
    item.turn_count += 1
    return Offer(
        reference=change.context.new_reference(),
        item_id=item.id,
        number=item.turn_count,
        visit=item.visit,
        round=this.number,
        step=item.step_name,
        user=user,
        state=OfferState.OPEN,
        created_at=change.now,
        stands_in_for=stands_in_for,
    )


def _offer(change: Change, this: Round, turn: Offer) -> None:
    change.save_offer(turn)
    reason = f"round {this.attempt} of {change.item.step.rounds}" if this.attempt > 1 else None
    if turn.stands_in_for:
        change.item.stand_ins |= {turn.user}
        reason = f"stands in for {turn.stands_in_for}"
    change.emit_own(EventName.OFFERED, turn.user, reason, offer=turn.reference)


def _skip(change: Change, turn: Offer, reason: str) -> None:
    change.close_offer(turn, OfferState.SKIPPED, reason=reason)
    change.emit_own(EventName.SKIPPED, turn.user, reason)


def _give_up(change: Change, last: Round) -> None:
    item = change.item
    numbers = range(last.number - last.attempt + 1, last.number + 1)
    # After a hand-back someone can have had two turns in a round, and the later one tells.
    turns = list({(n, turn.user): turn for n in numbers for turn in change.turns(n)}.values())
    fallbacks = (name for name in change.people(item.step.fallback) if name not in item.left_out)
    fallback = next((n for n in fallbacks if not blocked(n, item, change.directory)), None)
    change.raise_exception(
        ExceptionKind.NOBODY_ACCEPTED,
        _summary(turns),
        turns=[
            {"user": turn.user, "state": turn.state.value, "reason": turn.reason}
            for turn in turns[:REPORTED_TURNS]
        ],
        more_turns=len(turns[REPORTED_TURNS:]) or None,
        fallback=fallback,
    )
    if fallback:
        give(
            change,
            fallback,
            EventName.ASSIGNED,
            "nobody accepted, so it goes to the step's fallback",
            own=True,
            fallback=fallback,
        )


def _summary(turns: list[Offer]) -> str:
    if not turns:
        return "there is nobody to ask"
    counts = Counter(turn.state.value.replace("_", " ") for turn in turns)
    if handed_back := counts.pop(OfferState.ACCEPTED.value, 0):
        counts["accepted and no longer has it"] = handed_back
    lead = "nobody else accepted" if handed_back else "nobody accepted"
    return f"{lead} ({', '.join(f'{count} {state}' for state, count in counts.items())})"


@lru_cache(maxsize=128)
def _shuffled(roster: Roster, seed: str) -> tuple[str, ...]:
    """Each person's place depends on their name alone, so a changed list keeps its order."""
    return tuple(sorted(roster, key=lambda name: hashlib.sha256((seed + name).encode()).digest()))
