"""How items, offers, holds, events and notices are written as rows, and read again."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.json import Decoder, Encoder

from agent.core.events import Event
from agent.core.item import ExceptionKind, Item, ItemException, Resolution, Status
from agent.core.notices import Notice
from agent.core.offer import Hold, Offer, OfferState
from agent.core.timers import timers_of
from agent.core.workflow import Step, Workflow
from storage.items import ItemRow
from storage.listing import search_text

DAMAGED = "its stored form cannot be read; restore it from a backup"
_NEVER = datetime(9999, 1, 1, tzinfo=UTC)

encode = Encoder().encode
read_offer = Decoder(Offer).decode
read_hold = Decoder(Hold).decode
read_event = Decoder(Event).decode
read_notice = Decoder(Notice).decode
read_lane = Decoder(tuple[str, str | None]).decode
# During a blast, the sender and the engine read the same long document one after the other.
_read_item = lru_cache(maxsize=1)(Decoder(Item).decode)


class DamagedItem(Item):
    """Stands in for an item whose document is unreadable, so that it hides and stalls no other."""


def read_item(row: ItemRow) -> Item:
    try:
        return _read_item(row.document).copy()
    except (msgspec.DecodeError, UnicodeDecodeError, TypeError):
        raised = ItemException(ExceptionKind.CANNOT_PROCESS, DAMAGED, row.created_at)
        return DamagedItem(
            id=row.id,
            key=row.key,
            title=row.title,
            workflow=Workflow(steps=(Step(name=row.step),)),
            step_name=row.step,
            status=Status.TODO,
            status_history=(),
            created_at=row.created_at,
            updated_at=row.created_at,
            exceptions=(raised,) if row.exception == raised.kind else (),
        )


def item_row(item: Item) -> dict[str, Any]:
    responsible, exception = item.responsible, item.exception
    unclaimed = item.needs_work and responsible is None
    lane = encode((item.queue, item.team)).decode() if unclaimed and item.queue else None
    due_at, timeout_at, scan_at = timers_of(item)
    return {
        "id": item.id,
        "key": item.key,
        "title": item.title,
        "search_text": search_text(item.title, item.key),
        "workflow": item.workflow.name,
        "step": item.step_name,
        "status": item.status.value,
        "creator": item.creator,
        "responsible": responsible,
        "holder": item.hold.user if item.hold else None,
        "inbox": item.inbox,
        "queue": item.queue,
        "exception": exception.kind.value if exception else None,
        "unclaimed": unclaimed or None,
        "lane": lane,
        "rejected_lane": lane if item.rejected_by_robot else None,
        "pull_order": (item.expires_at or _NEVER) if lane else None,
        "completed_in_case": item.case_id if item.resolution is Resolution.DONE else None,
        "created_at": item.created_at,
        "finished_at": None if item.can_be_held else item.updated_at,
        "due_at": due_at,
        "timeout_at": timeout_at,
        "scan_at": scan_at,
        "document": encode(item),
    }


def offer_row(offer: Offer) -> dict[str, Any]:
    return {
        "reference": offer.reference,
        "item_id": offer.item_id,
        "number": offer.number,
        "round": offer.round,
        "person": offer.user,
        "open_for": offer.user if offer.state is OfferState.OPEN else None,
        "document": encode(offer),
    }


def hold_row(hold: Hold) -> dict[str, Any]:
    return {
        "reference": hold.reference,
        "item_id": hold.item_id,
        "person": hold.user,
        "document": encode(hold),
    }


def event_row(event: Event) -> dict[str, Any]:
    return {"item_id": event.item_id, "document": encode(event)}
