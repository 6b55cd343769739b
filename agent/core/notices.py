"""Who is told of each event, and with which mail."""

from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from agent.core.change import Change
from agent.core.events import Event, EventName, Via
from agent.core.item import Item
from agent.core.offer import OfferState, Standing
from agent.core.people import exception_list, mailable


class Mail(StrEnum):
    """Each has its templates under this name."""

    OFFER = "offer"
    NUDGE = "nudge"
    WITHDRAWN = "withdrawn"
    ANSWER = "answer"
    UNCLEAR = "unclear"
    RESPONSIBLE = "responsible"
    RELIEVED = "relieved"
    NEWS = "news"
    INFORM = "inform"
    EXCEPTION = "exception"
    REMINDER = "reminder"
    EXPIRED = "expired"
    SIGN_IN = "sign_in"


PRIORITIES = {Mail.SIGN_IN: 0, Mail.OFFER: 1, Mail.NUDGE: 1, Mail.EXCEPTION: 1}
"""The lowest goes first when sending is slow. A sign-in link is already running out."""
ORDINARY = 2
ANSWERS = frozenset({Mail.ANSWER, Mail.UNCLEAR})
"""These answer a mail, so their number is limited."""


class Notice(Struct, frozen=True, omit_defaults=True):
    """A mail to be sent. It is worded only then, so that the times it states are true."""

    mail: Mail
    user: str
    event: Event | None = None
    reference: str | None = None
    """The offer or hold that its links and replies act on; for a sign-in, its secret."""
    standing: Standing | None = None


def notices_for(change: Change, replied_to: str | None = None) -> list[Notice]:
    notices = [
        notice
        for event in change.events
        for audience in _AUDIENCES.get(event.name, ())
        for notice in audience(change, event)
    ]
    if replied_to:
        notices[:0] = _confirmation(change, replied_to)
    users = change.directory.users
    return [n for n in notices if n.user in users and users[n.user].is_mailable]


def is_pointless(notice: Notice, item: Item) -> bool:
    """Whether the item has moved on so far that this mail would only mislead."""
    if notice.mail in (Mail.OFFER, Mail.NUDGE, Mail.UNCLEAR):
        return notice.reference not in item.offers
    if notice.mail in (Mail.RESPONSIBLE, Mail.NEWS, Mail.REMINDER) and notice.reference:
        return item.hold is None or item.hold.reference != notice.reference
    return notice.mail is Mail.REMINDER and item.is_finished


Audience = Callable[[Change, Event], Iterable[Notice]]


def _confirmation(change: Change, reference: str) -> list[Notice]:
    """A link's answer is confirmed by its page; a reply's needs a mail."""
    sender, first = change.actor.user, change.events[0] if change.events else None
    if change.actor.via is not Via.REPLY or sender is None or change.standing is None:
        return []
    if first and first.name is EventName.ACCEPTED:  # "you are responsible" says it already
        return []
    return [Notice(Mail.ANSWER, sender, first, reference, change.standing)]


def _recipient(mail: Mail) -> Audience:
    def audience(_: Change, event: Event) -> Iterator[Notice]:
        if event.user and event.data.get("first", True):
            yield Notice(mail, event.user, event, event.data["offer"])

    return audience


def _whoever_got_the_offer(change: Change, event: Event) -> Iterator[Notice]:
    offer = change.offers.get(event.data.get("offer", ""))
    if offer and offer.sent_at and offer.state is OfferState.WITHDRAWN:
        yield Notice(Mail.WITHDRAWN, offer.user, event, offer.reference, offer.standing(event.at))


def _new_and_old_holder(change: Change, event: Event) -> Iterator[Notice]:
    if event.user and (hold := event.data.get("hold")):
        yield Notice(Mail.RESPONSIBLE, event.user, event, hold)
    if (previous := event.data.get("previous")) and previous != change.actor.user:
        yield Notice(Mail.RELIEVED, previous, event)


def _holder_unless_they_did_it(change: Change, event: Event) -> Iterator[Notice]:
    if event.user and event.user != change.actor.user:
        yield Notice(Mail.RELIEVED, event.user, event)


def _holder_of_news(change: Change, event: Event) -> Iterator[Notice]:
    hold = change.item.hold
    if hold and hold.user != change.actor.user:
        yield Notice(Mail.NEWS, hold.user, event, hold.reference)


def _inform_list(change: Change, event: Event) -> Iterator[Notice]:
    item = change.item
    if item.step.inform and event.step == item.step_name and item.needs_work:
        asked = {offer.user for offer in item.offers.values()}  # their offer tells them more
        for name in mailable(change.people(item.step.inform), change.directory):
            if name not in asked and (name != event.user or event.name is EventName.CREATED):
                yield Notice(Mail.INFORM, name, event)


def _exception_list(change: Change, event: Event) -> Iterator[Notice]:
    for name in _exception_list_at(change, event):
        yield Notice(Mail.EXCEPTION, name, event)


def _holder_else_exception_list(change: Change, event: Event) -> Iterator[Notice]:
    hold = change.item.hold
    holder = change.directory.users.get(hold.user) if hold else None
    if hold and holder and holder.is_mailable:
        yield Notice(Mail.REMINDER, hold.user, event, hold.reference)
    else:
        for name in exception_list(change.item, change.directory):
            yield Notice(Mail.REMINDER, name, event)


def _holder_and_exception_list(change: Change, event: Event) -> Iterator[Notice]:
    for name in dict.fromkeys(filter(None, [event.user, *_exception_list_at(change, event)])):
        yield Notice(Mail.EXPIRED, name, event)


def _exception_list_at(change: Change, event: Event) -> list[str]:
    """`@manager` goes by who had the item then: expiry and a fallback have since changed that."""
    return exception_list(replace(change.item, assignee=event.user, owner=None), change.directory)


_TAKEN = (_new_and_old_holder, _inform_list)
_AUDIENCES: dict[EventName, tuple[Audience, ...]] = {
    EventName.CREATED: (_inform_list,),
    EventName.ENTERED: (_inform_list,),
    EventName.OFFERED: (_recipient(Mail.OFFER),),
    EventName.NUDGED: (_recipient(Mail.NUDGE),),
    EventName.UNCLEAR: (_recipient(Mail.UNCLEAR),),
    EventName.WITHDRAWN: (_whoever_got_the_offer,),
    EventName.OFFER_SENT: (_whoever_got_the_offer,),
    EventName.ACCEPTED: _TAKEN,
    EventName.CLAIMED: _TAKEN,
    EventName.PULLED: _TAKEN,
    EventName.ASSIGNED: _TAKEN,
    EventName.ESCALATED: _TAKEN,
    EventName.UNASSIGNED: (_holder_unless_they_did_it,),
    EventName.RESTARTED: (_holder_unless_they_did_it,),
    EventName.MOVED: (_holder_unless_they_did_it,),
    EventName.CANCELLED: (_holder_unless_they_did_it,),
    EventName.FLAGGED: (_holder_of_news,),
    EventName.RESUMED: (_holder_of_news,),
    EventName.EXCEPTION: (_exception_list,),
    EventName.REMINDED: (_holder_else_exception_list,),
    EventName.EXPIRED: (_holder_and_exception_list,),
}
