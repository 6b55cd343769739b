"""Items, offers and events as the API shows them. No view holds an offer's or hold's reference."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from agent.core.directory import Mode
from agent.core.events import Event, EventName, Via
from agent.core.item import ExceptionKind, FieldValue, Item, Kind, Resolution, Status
from agent.core.offer import Offer, OfferState
from agent.core.phrases import describe
from agent.core.timers import next_action
from agent.engine import reading
from agent.engine.outgoing import public_data
from agent.runtime import Runtime
from storage.errors import Unavailable

T = TypeVar("T")

MOST_OFFERS = 100
MOST_OFFERS_IN_LISTS = 20
MOST_STATUS_ROWS = 100


@dataclass(slots=True)
class OfferView:
    number: int
    user: str
    state: OfferState
    step: str
    round: int
    stands_in_for: str | None
    reason: str | None
    created_at: datetime
    sent_at: datetime | None
    deadline: datetime | None
    closed_at: datetime | None


@dataclass(slots=True)
class ExceptionView:
    kind: ExceptionKind
    reason: str
    at: datetime


@dataclass(slots=True)
class NextActionView:
    """What Dibs will do next if nobody else acts."""

    event: EventName
    at: datetime
    user: str | None


@dataclass(slots=True)
class StatusChange:
    status: Status
    at: datetime


@dataclass(slots=True)
class ItemView:
    id: int
    key: str | None
    title: str
    body: str
    url: str | None
    fields: dict[str, FieldValue]
    workflow: str | None
    step: str
    steps: list[str]
    status: Status
    resolution: Resolution | None
    responsible: str | None
    assignee: str | None
    owner: str | None
    queue: str | None
    team: str | None
    exception: ExceptionView | None
    next_action: NextActionView | None
    offers: list[OfferView]
    offer_count: int
    creator: str | None
    created_at: datetime
    updated_at: datetime
    expires_at: datetime | None
    status_history: list[StatusChange]
    kind: Kind
    mode: Mode
    new_information: bool
    needs_attention: bool
    keep_with: str | None
    wait_type: str | None
    follow_up_at: datetime | None
    wait_until: datetime | None
    waiting_for: str | None
    context: str | None
    category: str | None
    case_id: int | None
    ad_hoc: bool
    manual: bool
    peer_review: bool
    in_peer_review: bool
    robot_farm: str | None


@dataclass(slots=True)
class EventView:
    id: int
    event: EventName
    at: datetime
    step: str
    user: str | None
    actor: str | None
    via: Via | None
    reason: str | None
    description: str
    details: dict[str, Any]


def split_page(
    rows: Sequence[T], limit: int, cursor_of: Callable[[T], int]
) -> tuple[Sequence[T], int | None]:
    """From a query for one row more than `limit`: the page, and the cursor of any next one."""
    return rows[:limit], cursor_of(rows[limit - 1]) if len(rows) > limit else None


async def show_item(runtime: Runtime, item: Item) -> ItemView:
    return (await show_items(runtime, [item], MOST_OFFERS))[0]


async def show_items(
    runtime: Runtime, items: Sequence[Item], most_offers: int = MOST_OFFERS_IN_LISTS
) -> list[ItemView]:
    with_past = {item.id: item for item in items if item.turn_count > len(item.offers)}
    past: dict[int, list[Offer]] = {}
    if with_past:
        # A change that is committed is reported as such, even if its past cannot be read.
        with suppress(Unavailable):
            past = await runtime.database.read(
                reading.latest_offers, list(with_past.values()), most_offers
            )
    now = runtime.clock.now()
    return [
        _item(item, past.get(item.id) or list(item.offers.values())[-most_offers:], runtime, now)
        for item in items
    ]


def offer_view(offer: Offer) -> OfferView:
    return OfferView(
        number=offer.number,
        user=offer.user,
        state=offer.state,
        step=offer.step,
        round=offer.round,
        stands_in_for=offer.stands_in_for,
        reason=offer.reason,
        created_at=offer.created_at,
        sent_at=offer.sent_at,
        deadline=offer.deadline,
        closed_at=offer.closed_at,
    )


def event_view(event_id: int, event: Event) -> EventView:
    return EventView(
        id=event_id,
        event=event.name,
        at=event.at,
        step=event.step,
        user=event.user,
        actor=event.actor,
        via=event.via,
        reason=event.reason,
        description=describe(event),
        details=public_data(event),
    )


def _item(item: Item, offers: list[Offer], runtime: Runtime, now: datetime) -> ItemView:
    raised, planned = item.exception, next_action(item, runtime.config.schedule, now)
    history = item.status_history[-MOST_STATUS_ROWS:]
    return ItemView(
        id=item.id,
        key=item.key,
        title=item.title,
        body=item.body,
        url=item.url,
        fields=item.fields,
        workflow=item.workflow.name,
        step=item.step_name,
        steps=[step.name for step in item.workflow.steps],
        status=item.status,
        resolution=item.resolution,
        responsible=item.responsible,
        assignee=item.assignee,
        owner=item.owner,
        queue=item.queue,
        team=item.team,
        exception=ExceptionView(raised.kind, raised.reason, raised.at) if raised else None,
        next_action=NextActionView(*planned) if planned else None,
        offers=[offer_view(offer) for offer in offers],
        offer_count=item.turn_count,
        creator=item.creator,
        created_at=item.created_at,
        updated_at=item.updated_at,
        expires_at=item.expires_at,
        status_history=[StatusChange(row.status, row.at) for row in history],
        kind=item.kind,
        mode=item.mode,
        new_information=item.new_information,
        needs_attention=item.needs_attention,
        keep_with=item.keep_with,
        wait_type=item.wait_type,
        follow_up_at=item.follow_up_at,
        wait_until=item.wait_until,
        waiting_for=item.waiting_for,
        context=item.context,
        category=item.category,
        case_id=item.case_id,
        ad_hoc=item.ad_hoc,
        manual=item.manual,
        peer_review=item.has_peer_review,
        in_peer_review=item.in_peer_review,
        robot_farm=item.robot_farm,
    )
