"""From a notice and its item to the variables of a template, as they stand at this moment."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import lru_cache
from urllib.parse import quote

from agent.core.directory import Directory, Mode, User
from agent.core.durations import Duration
from agent.core.events import Event, EventName
from agent.core.item import FieldValue, Item
from agent.core.notices import Mail, Notice
from agent.core.permissions import claim_refusal
from agent.core.workflow import Order
from agent.links import Action, Link, Links
from agent.mail.composing.assembly import clean_lines, one_line
from agent.mail.composing.variables import (
    EventFacts,
    ExceptionFacts,
    Fields,
    HoldFacts,
    ItemFacts,
    OfferFacts,
    Recipient,
    Turn,
    Variables,
)
from agent.templating import when

_SHOW_SECONDS_BELOW = 600
_LONGEST_MAILTO_TITLE = 80  # some mail programs refuse a long URL
_ABOUT_AN_OPEN_OFFER = (Mail.OFFER, Mail.NUDGE, Mail.UNCLEAR)
_in_words = lru_cache(maxsize=64)(Duration.in_words)


@dataclass(slots=True, kw_only=True)
class Setting:
    """What a mail depends on, beyond its notice and its item."""

    now: datetime
    zone: tzinfo
    directory: Directory
    links: Links
    public_url: str
    reply_address: str
    reads_replies: bool

    def full_name(self, name: str | None) -> str:
        return one_line(self.directory.full_name(name)) if name else ""


def reference_of(notice: Notice) -> str:
    """What a reply is matched by. A sign-in's secret belongs in its link and nowhere else."""
    return "" if notice.mail is Mail.SIGN_IN else notice.reference or ""


def variables_for(notice: Notice, item: Item | None, setting: Setting) -> Variables:
    user, event = setting.directory.users[notice.user], notice.event
    signing_in = notice.mail is Mail.SIGN_IN
    variables = Variables(
        recipient=Recipient(
            name=user.name, full_name=one_line(user.full_name), email=user.email or ""
        ),
        item=None,
        offer=None,
        hold=None,
        event=None,
        exception=None,
        standing=notice.standing.value if notice.standing else "",
        reference=reference_of(notice),
        reads_replies=setting.reads_replies,
        can_claim=False,
        my_work_url=f"{setting.public_url}/my",
        sign_in_url=f"{setting.public_url}/sign-in/{notice.reference}" if signing_in else "",
    )
    if item is None:
        return variables
    variables.item = _item(item, user, setting)
    if notice.mail in _ABOUT_AN_OPEN_OFFER:
        variables.offer = _offer(item, variables.reference, user, setting)
    else:
        variables.can_claim = claim_refusal(user.name, item, setting.directory) is None
    if variables.can_claim:
        variables.my_work_url += f"?item={item.id}"
    if item.hold and item.hold.reference == notice.reference:
        variables.hold = _hold(item, item.hold.reference, user, setting)
    if event:
        variables.event = _event(event, setting)
        if event.name is EventName.EXCEPTION:
            variables.exception = _exception(event, setting)
    return variables


def _item(item: Item, user: User, setting: Setting) -> ItemFacts:
    url = one_line(item.url) if item.url else ""
    expires_at = None if item.is_finished else item.expires_at
    return ItemFacts(
        id=item.id,
        title=one_line(item.title),
        body=clean_lines(item.body),
        url=url if url.lower().startswith(("http://", "https://")) else "",
        fields=Fields({one_line(name): _field(value) for name, value in item.fields.items()}),
        kind=item.kind.value,
        status=item.status.value,
        is_test=item.mode is Mode.TEST,
        workflow=one_line(item.workflow.name or ""),
        step=one_line(item.step_name),
        step_count=len(item.workflow.steps),
        in_peer_review=item.in_peer_review,
        creator=setting.full_name(item.creator),
        responsible=setting.full_name(item.responsible),
        expires=when(expires_at, user.zone(setting.zone)) if expires_at else "",
        page_url=f"{setting.public_url}/items/{item.id}",
    )


def _field(value: FieldValue) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return one_line(", ".join(value))
    return "" if value is None else one_line(str(value))


def _offer(item: Item, reference: str, user: User, setting: Setting) -> OfferFacts:
    step, offer, zone = item.step, item.offers.get(reference), user.zone(setting.zone)
    # The interval starts when the server has taken this mail, so from now is never too late.
    deadline = offer.deadline if offer else None
    deadline = deadline or step.time_after(setting.now, step.interval, setting.zone)
    ends_with_item = item.expires_at is not None and item.expires_at < deadline
    deadline = min(deadline, item.expires_at or deadline)
    mailto = _mailto(item, reference, setting)
    return OfferFacts(
        interval=_in_words(step.interval),
        working_time=step.calendar is not None,
        until=when(deadline, zone, seconds=step.interval.total_seconds < _SHOW_SECONDS_BELOW),
        deadline=deadline.astimezone(zone),
        ends_with_item=ends_with_item,
        is_blast=step.order is Order.BLAST,
        stands_in_for=setting.full_name(offer.stands_in_for if offer else None),
        accept_url=setting.links.url(Link(Action.ACCEPT, item.id, reference, user.name)),
        decline_url=setting.links.url(Link(Action.DECLINE, item.id, reference, user.name)),
        accept_mailto=f"{mailto}accept",
        decline_mailto=f"{mailto}decline",
    )


def _hold(item: Item, reference: str, user: User, setting: Setting) -> HoldFacts:
    mailto = _mailto(item, reference, setting)
    return HoldFacts(
        done_url=setting.links.url(Link(Action.DONE, item.id, reference, user.name)),
        release_url=setting.links.url(Link(Action.RELEASE, item.id, reference, user.name)),
        done_mailto=f"{mailto}done",
    )


def _mailto(item: Item, reference: str, setting: Setting) -> str:
    """A reply that lacks only its one word."""
    subject = f"{_reply_subject(item.title)}%20%5B{reference}%5D"
    return f"mailto:{quote(setting.reply_address, safe='@')}?subject={subject}&body="


@lru_cache(maxsize=256)
def _reply_subject(title: str) -> str:
    title = one_line(title)
    if len(title) > _LONGEST_MAILTO_TITLE:
        title = f"{title[:_LONGEST_MAILTO_TITLE]}..."
    return quote(f"Re: {title}", safe="")


def _event(event: Event, setting: Setting) -> EventFacts:
    return EventFacts(
        name=event.name.value,
        step=one_line(event.step),
        user=setting.full_name(event.user),
        actor=setting.full_name(event.actor),
        reason=one_line(event.reason or ""),
        note=clean_lines(event.data.get("text", "")),
        next_step=one_line(event.data.get("next_step", "")),
        is_automatic=event.via is None,
        is_fallback=event.name is EventName.ASSIGNED and "fallback" in event.data,
    )


def _exception(event: Event, setting: Setting) -> ExceptionFacts:
    turns = [
        Turn(
            user=setting.full_name(turn["user"]),
            state=turn["state"],
            reason=one_line(turn["reason"] or ""),
        )
        for turn in event.data.get("turns", ())
    ]
    return ExceptionFacts(
        kind=event.data["kind"],
        turns=turns,
        more_turns=event.data.get("more_turns", 0),
        fallback=setting.full_name(event.data.get("fallback")),
    )
