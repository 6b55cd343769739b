"""One command's effect on one item, gathered as the rules run."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from agent.core.context import Context
from agent.core.directory import Directory, Roster
from agent.core.durations import Duration
from agent.core.events import DIBS, Actor, Event, EventName
from agent.core.item import FINISHED, ExceptionKind, Item, ItemException, Status, StatusRow
from agent.core.offer import Hold, HoldState, Offer, OfferState, Standing
from agent.core.people import people
from agent.core.secrecy import hide_secrets
from agent.core.workflow import Entries

_OFF_THE_CLOCK = FINISHED | {Status.DRAFT}


@dataclass(slots=True)
class Change:
    item: Item
    """A copy, so that a refusal half way leaves the caller's item as it was."""
    context: Context
    actor: Actor
    events: list[Event] = field(default_factory=list)
    offers: dict[str, Offer] = field(default_factory=dict)
    holds: dict[str, Hold] = field(default_factory=dict)
    standing: Standing | None = None
    """What to tell the person, when the command came by link or reply."""
    counted_for: str | None = None
    """Whose inbox the records still have the item in."""

    @property
    def now(self) -> datetime:
        return self.context.now

    @property
    def directory(self) -> Directory:
        return self.context.directory

    @property
    def new_holder(self) -> str | None:
        hold = self.item.hold
        return hold.user if hold and hold.reference in self.holds else None

    def people(self, entries: Entries) -> Roster:
        return people(entries, self.item, self.directory)

    def emit(
        self, name: EventName, user: str | None = None, reason: str | None = None, **data: Any
    ) -> None:
        """Record what the actor did."""
        self._record(name, user, reason, data, self.actor)

    def emit_own(
        self, name: EventName, user: str | None = None, reason: str | None = None, **data: Any
    ) -> None:
        """Record what Dibs did in consequence."""
        self._record(name, user, reason, data, DIBS)

    def _record(
        self, name: EventName, user: str | None, reason: str | None, data: dict[str, Any], by: Actor
    ) -> None:
        if text := data.get("text"):
            data["text"] = hide_secrets(text)
        self.events.append(
            Event(
                name=name,
                at=self.now,
                item_id=self.item.id,
                step=self.item.step_name,
                user=user,
                actor=by.user,
                via=by.via,
                reason=reason and hide_secrets(reason),
                data={key: value for key, value in data.items() if value is not None},
            )
        )

    def find_offer(self, reference: str) -> Offer | None:
        offer = self.item.offers.get(reference) or self.context.records.offer(reference)
        return offer if offer and offer.item_id == self.item.id else None

    def find_hold(self, reference: str) -> Hold | None:
        if self.item.hold and self.item.hold.reference == reference:
            return self.item.hold
        hold = self.context.records.hold(reference)
        return hold if hold and hold.item_id == self.item.id else None

    def turns(self, round_number: int, user: str | None = None) -> list[Offer]:
        """A round's turns in order, as they stand with this change."""
        stored = self.context.records.turns(self.item.id, round_number, user)
        turns = {turn.reference: turn for turn in stored} | self.offers
        wanted = (t for t in turns.values() if t.round == round_number and user in (None, t.user))
        return sorted(wanted, key=lambda turn: turn.number)

    def save_offer(self, offer: Offer, **changes: Any) -> Offer:
        offer = self.offers[offer.reference] = replace(offer, **changes)
        if offer.state is OfferState.OPEN:
            self.item.offers[offer.reference] = offer
        else:
            self.item.offers.pop(offer.reference, None)
        return offer

    def close_offer(
        self,
        offer: Offer,
        state: OfferState,
        reason: str | None = None,
        taken_by: str | None = None,
    ) -> Offer:
        reason = reason and hide_secrets(reason)
        return self.save_offer(
            offer, state=state, closed_at=self.now, nudge_at=None, reason=reason, taken_by=taken_by
        )

    def end_hold(self, state: HoldState = HoldState.ENDED) -> None:
        if hold := self.item.hold:
            self.holds[hold.reference] = replace(hold, state=state)
            self.item.hold = None

    def set_status(self, status: Status) -> None:
        item, old = self.item, self.item.status
        if status is old:
            return
        item.status = status
        item.status_history += (StatusRow(status, self.now),)
        self.clear_flags()
        if old is Status.WAITING or item.is_finished:
            item.wait_type = item.waiting_for = item.follow_up_at = item.wait_until = None
        if not item.is_finished:
            item.resolution = None
            if old in FINISHED and item.expires_at and item.expires_at <= self.now:
                item.expires_at = None  # or opening it again would close it for good
                item.countdown = replace(item.countdown, trigger_at=None)
        if old in _OFF_THE_CLOCK or status in _OFF_THE_CLOCK:
            self.start_limit()

    def start_limit(self) -> None:
        item, limit = self.item, self.item.step.limit
        running = item.status not in _OFF_THE_CLOCK
        item.limit_at = self.step_time(limit) if limit and running else None

    def clear_flags(self) -> None:
        self.item.new_information = self.item.needs_attention = False

    def raise_exception(self, kind: ExceptionKind, reason: str, **data: Any) -> None:
        self.clear_exceptions(kind)
        self.item.exceptions += (ItemException(kind, reason, self.now),)
        self.emit_own(EventName.EXCEPTION, self.item.responsible, reason, kind=kind.value, **data)

    def clear_exceptions(self, *kinds: ExceptionKind) -> None:
        self.item.exceptions = tuple(e for e in self.item.exceptions if e.kind not in kinds)

    def step_time(self, length: Duration, start: datetime | None = None) -> datetime:
        return self.item.step.time_after(start or self.now, length, self.context.zone)
