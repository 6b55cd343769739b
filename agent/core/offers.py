"""What happens to an offer once it is made: sending, answers, nudges and timeouts."""

from datetime import datetime

from agent.core.change import Change
from agent.core.commands import Accept, Decline, OfferBounced, OffersSent, OfferUndelivered
from agent.core.events import EventName
from agent.core.offer import Offer, OfferState, Standing
from agent.core.permissions import require_addressee
from agent.core.refusals import NotFound
from agent.core.responsibility import take, withdraw_offer
from agent.core.validity import blocked


def offers_sent(change: Change, command: OffersSent) -> None:
    for reference, at in command.moments.items():
        _start_interval(change, _offer(change, reference), at)


def _start_interval(change: Change, offer: Offer, at: datetime) -> None:
    """Only once the mail is sent, so that an outage of ours costs nobody their turn."""
    step = change.item.step
    if offer.sent_at:
        return
    if offer.state is not OfferState.OPEN:  # it closed while its mail was on the way
        change.save_offer(offer, sent_at=at)
        change.emit_own(
            EventName.OFFER_SENT, offer.user, offer.reason, offer=offer.reference, overtaken=True
        )
        return
    deadline = change.step_time(step.interval, at)
    nudge_at = change.step_time(step.nudge, at) if step.nudge else None
    change.save_offer(offer, sent_at=at, deadline=deadline, nudge_at=nudge_at)
    local = deadline.astimezone(change.context.zone).isoformat(timespec="seconds")
    change.emit_own(EventName.OFFER_SENT, offer.user, deadline=local)


def offer_bounced(change: Change, command: OfferBounced) -> None:
    if offer := change.item.offers.get(command.reference):
        change.close_offer(offer, OfferState.BOUNCED, reason=command.reason)
        change.emit_own(EventName.BOUNCED, offer.user, command.reason)


def offer_undelivered(change: Change, command: OfferUndelivered) -> None:
    if offer := change.item.offers.get(command.reference):
        change.close_offer(offer, OfferState.UNDELIVERED, reason=command.reason)
        change.emit_own(EventName.SKIPPED, offer.user, command.reason)


def accept(change: Change, command: Accept) -> None:
    offer = _offer(change, command.reference)
    change.standing = answer_yes(change, offer, command.at or change.now)


def decline(change: Change, command: Decline) -> None:
    offer = _offer(change, command.reference)
    change.standing = answer_no(change, offer, command.at or change.now, command.reason)


def answer_yes(change: Change, offer: Offer, at: datetime) -> Standing:
    item = change.item
    if not _is_timely(offer, at):
        return _refuse(change, offer, at)
    # Only an answer that was found after its offer timed out can meet these two.
    if item.responsible:
        return Standing.ACCEPTED if item.responsible == offer.user else Standing.TAKEN
    if offer.visit != item.visit or not item.needs_work or offer.user in item.left_out:
        return Standing.WITHDRAWN
    if block := blocked(offer.user, item, change.directory):
        if offer.state is OfferState.OPEN:
            withdraw_offer(change, offer.reference, f"{offer.user} {block.reason}")
        return Standing.WITHDRAWN
    offer = change.close_offer(offer, OfferState.ACCEPTED)
    waited = max(0, (at - (offer.sent_at or at)).total_seconds())
    take(change, offer.user, EventName.ACCEPTED, after_seconds=round(waited, 3))
    change.save_offer(offer, hold=item.hold.reference if item.hold else None)
    return Standing.ACCEPTED


def answer_no(change: Change, offer: Offer, at: datetime, reason: str | None) -> Standing:
    if not _is_timely(offer, at):
        return _refuse(change, offer, at)
    change.close_offer(offer, OfferState.DECLINED, reason=reason)
    change.emit(EventName.DECLINED, offer.user, reason, offer=offer.reference)
    return Standing.DECLINED


def fire_offer_timers(change: Change, answers_known_until: datetime) -> None:
    for offer in list(change.item.offers.values()):
        if offer.is_over(min(change.now, answers_known_until)):
            change.close_offer(offer, OfferState.TIMED_OUT)
            change.emit_own(EventName.TIMED_OUT, offer.user)
        elif offer.nudge_at and offer.nudge_at <= change.now:
            change.save_offer(offer, nudge_at=None)
            if not offer.is_over(change.now):
                change.emit_own(EventName.NUDGED, offer.user, offer=offer.reference)


def _offer(change: Change, reference: str) -> Offer:
    if offer := change.find_offer(reference):
        require_addressee(change, offer)
        return offer
    raise NotFound("There is no such offer.")


def _is_timely(offer: Offer, at: datetime) -> bool:
    """What counts is when the answer arrived, not whether the timer has fired."""
    return offer.state in (OfferState.OPEN, OfferState.TIMED_OUT) and not offer.is_over(at)


def _refuse(change: Change, offer: Offer, at: datetime) -> Standing:
    standing = offer.standing(at)
    if standing is Standing.TARDY and not offer.was_tardy:
        change.save_offer(offer, was_tardy=True)
        change.emit(EventName.TARDY, offer.user, "answered too late", offer=offer.reference)
    return standing
