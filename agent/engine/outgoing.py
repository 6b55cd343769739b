"""Outbox rows for mails and webhook calls."""

import secrets
from datetime import datetime
from typing import Any

from agent.core.events import Event
from agent.core.item import Item
from agent.core.notices import ORDINARY, PRIORITIES, Notice
from agent.engine.documents import encode
from storage import outbox

# References let their bearer answer by mail, so they stay out of history, webhooks and logs.
_PRIVATE = frozenset({"offer", "hold", "first", "overtaken"})


def public_data(event: Event) -> dict[str, Any]:
    return {key: value for key, value in event.data.items() if key not in _PRIVATE}


def mail_row(notice: Notice, now: datetime) -> dict[str, Any]:
    return _row(
        outbox.MAIL,
        PRIORITIES.get(notice.mail, ORDINARY),
        notice.mail.value,
        notice.user,
        notice.event.item_id if notice.event else None,
        encode(notice),
        now,
    )


def webhook_row(webhook: str, event: Event, item: Item) -> dict[str, Any]:
    body = {
        "type": event.name,
        "timestamp": event.at,
        "data": {
            "step": event.step,
            "user": event.user,
            "actor": event.actor,
            "via": event.via,
            "reason": event.reason,
            "details": public_data(event),
            "item": {
                "id": item.id,
                "key": item.key,
                "title": item.title,
                "url": item.url,
                "workflow": item.workflow.name,
                "step": item.step_name,
                "status": item.status,
                "responsible": item.responsible,
                "fields": item.fields,
            },
        },
    }
    channel = outbox.webhook_channel(webhook)
    return _row(channel, ORDINARY, event.name.value, webhook, item.id, encode(body), event.at)


def _row(
    channel: str,
    priority: int,
    kind: str,
    recipient: str,
    item_id: int | None,
    payload: bytes,
    now: datetime,
) -> dict[str, Any]:
    return {
        "channel": channel,
        "priority": priority,
        "kind": kind,
        "recipient": recipient,
        "item_id": item_id,
        "message_key": secrets.token_hex(8),
        "payload": payload,
        "created_at": now,
    }
