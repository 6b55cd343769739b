"""The daemon itself: its health, the mail that has yet to go out, and the mail it set aside."""

from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Annotated

from fastapi import Query
from sqlalchemy import Connection

from agent.core.refusals import NotFound
from agent.core.secrecy import hide_secrets
from agent.engine import retrying
from agent.engine.health import check_health
from agent.web.api.access import Calling
from agent.web.api.problems import may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Id, Paging
from agent.web.api.views import split_page
from storage import inbound, listing, outbox

router = api_router("service")

VERSION = version("dibs")
MOST_COUNTED = 100_000


@dataclass(slots=True)
class About:
    """`user` is whose token this is: null for the operator's."""

    version: str
    timezone: str
    now: datetime
    user: str | None


@dataclass(slots=True)
class Backlog:
    waiting: int
    failed: int
    oldest: datetime | None


@dataclass(slots=True)
class ServiceStatus:
    """`faults` has what is wrong with each part, or null. Without a database nothing is counted."""

    version: str
    ready: bool
    faults: dict[str, str | None]
    last_mailbox_read: datetime | None
    outbox: dict[str, Backlog] | None = None
    set_aside: int | None = None
    exceptions: int | None = None
    unclaimed: int | None = None


@dataclass(slots=True)
class Outgoing:
    id: int
    channel: str
    kind: str
    recipient: str
    item_id: int | None
    created_at: datetime
    attempts: int
    retry_at: datetime | None
    failed_at: datetime | None
    error: str | None


@dataclass(slots=True)
class OutboxPage:
    messages: list[Outgoing]
    next_cursor: int | None


@dataclass(slots=True)
class SetAside:
    id: int
    received_at: datetime
    sender: str | None
    subject: str | None
    reason: str | None


@dataclass(slots=True)
class SetAsidePage:
    messages: list[SetAside]
    next_cursor: int | None


@router.get("/about")
async def about(caller: Calling) -> About:
    runtime = caller.runtime
    return About(VERSION, runtime.config.zone.key, runtime.clock.now(), caller.user)


@router.get("/status", responses=may_answer(403))
async def status(caller: Calling) -> ServiceStatus:
    """What works, what is waiting and what needs a human. For the operator and admins."""
    caller.require_admin()
    health = await check_health(caller.runtime.engine)
    faults = {part: fault and hide_secrets(fault) for part, fault in health.faults.items()}
    report = ServiceStatus(VERSION, health.is_ready, faults, health.last_mailbox_read)
    if not faults["database"]:
        await caller.runtime.database.read(_count, report)
    return report


@router.get("/outbox", responses=may_answer(403))
async def list_outbox(query: Annotated[Paging, Query()], caller: Calling) -> OutboxPage:
    """Mails and webhook calls that are waiting or were given up, oldest first."""
    caller.require_admin()
    found = await caller.runtime.database.read(outbox.page, query.cursor or 0, query.limit + 1)
    page, cursor = split_page(found, query.limit, lambda message: message.id)
    return OutboxPage([_outgoing(message) for message in page], cursor)


@router.post("/outbox/{message_id}/retry", status_code=204, responses=may_answer(403, 404))
async def retry_outgoing(message_id: Id, caller: Calling) -> None:
    """Try to deliver it again now."""
    caller.require_admin()
    if not await retrying.retry_sending(caller.runtime.engine, message_id, caller.user):
        raise NotFound(f"There is no message {message_id} in the outbox. It may have gone out.")


@router.get("/mailbox/set-aside", responses=may_answer(403))
async def list_set_aside(query: Annotated[Paging, Query()], caller: Calling) -> SetAsidePage:
    """Incoming mail that could not be handled, newest first."""
    caller.require_admin()
    read = caller.runtime.database.read
    found = await read(inbound.set_aside_page, query.cursor, query.limit + 1)
    page, cursor = split_page(found, query.limit, lambda message: message.id)
    return SetAsidePage([_set_aside(message) for message in page], cursor)


@router.post(
    "/mailbox/set-aside/{message_id}/retry", status_code=204, responses=may_answer(403, 404)
)
async def retry_set_aside(message_id: Id, caller: Calling) -> None:
    """Read it again, such as after adding its sender as an alias."""
    caller.require_admin()
    if not await retrying.retry_reading(caller.runtime.engine, message_id, caller.user):
        raise NotFound(f"No message {message_id} is set aside.")


def _count(connection: Connection, report: ServiceStatus) -> None:
    depths = {outbox.MAIL: outbox.Depth(0, 0, None)} | outbox.depths(connection)
    report.outbox = {channel: Backlog(*depth) for channel, depth in depths.items()}
    report.set_aside = inbound.count_set_aside(connection)
    report.exceptions = listing.count(connection, listing.ItemFilter(exception=True), MOST_COUNTED)
    report.unclaimed = listing.count(connection, listing.ItemFilter(unclaimed=True), MOST_COUNTED)


def _outgoing(message: outbox.Message) -> Outgoing:
    return Outgoing(
        id=message.id,
        channel=message.channel,
        kind=message.kind,
        recipient=message.recipient,
        item_id=message.item_id,
        created_at=message.created_at,
        attempts=message.attempts,
        retry_at=message.retry_at,
        failed_at=message.failed_at,
        error=message.error and hide_secrets(message.error),
    )


def _set_aside(message: inbound.Message) -> SetAside:
    texts = (message.sender, message.subject, message.reason)
    sender, subject, reason = (text and hide_secrets(text) for text in texts)
    return SetAside(message.id, message.received_at, sender, subject, reason)
