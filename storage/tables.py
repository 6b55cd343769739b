"""The schema. An item, offer, hold or event is one JSON document; other columns are for queries."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Dialect,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Moment(TypeDecorator[datetime]):
    """Microseconds since 1970. SQLite's own date type drops the offset without converting."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else (value - _EPOCH) // _MICROSECOND

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else _EPOCH + value * _MICROSECOND


Id = BigInteger().with_variant(Integer, "sqlite")
metadata = MetaData()


def _sparse(name: str, *columns: str, has: str | None = None, unique: bool = False) -> Index:
    """An index of just the rows that have the first column, so finished work costs it nothing."""
    present = text(f"{has or columns[0]} IS NOT NULL")
    return Index(name, *columns, unique=unique, sqlite_where=present, postgresql_where=present)


items = Table(
    "items",
    metadata,
    Column("id", Id, primary_key=True, autoincrement=False),
    Column("key", Text),
    Column("title", Text, nullable=False),
    Column("search_text", Text, nullable=False),
    Column("workflow", Text),
    Column("step", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("creator", Text),
    Column("responsible", Text),
    Column("holder", Text),  # the responsible person, while there is something left to do
    Column("inbox", Text),
    Column("queue", Text),
    Column("exception", Text),
    Column("unclaimed", Boolean),  # true, or null
    Column("lane", Text),  # the queue and team, while it can be pulled
    Column("rejected_lane", Text),  # the same, once a robot has rejected it
    Column("pull_order", Moment),
    Column("completed_in_case", BigInteger),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("due_at", Moment),
    Column("timeout_at", Moment),
    Column("scan_at", Moment),
    Column("document", LargeBinary, nullable=False),
    Index("items_by_status", "status", "id"),
    _sparse("items_by_key", "key", unique=True),
    _sparse("items_by_workflow", "workflow", "id"),
    _sparse("items_by_creator", "creator", "id"),
    _sparse("items_by_responsible", "responsible", "id"),
    _sparse("items_by_holder", "holder", "id"),
    _sparse("items_by_inbox", "inbox"),
    _sparse("items_by_queue", "queue", "id"),
    _sparse("items_with_exception", "id", has="exception"),
    _sparse("items_unclaimed", "unclaimed", "id"),
    _sparse("items_by_lane", "lane", "pull_order", "id"),
    _sparse("items_by_rejected_lane", "rejected_lane", "pull_order", "id"),
    _sparse("items_completed_in_case", "completed_in_case"),
    _sparse("items_by_finished_at", "finished_at"),
    _sparse("items_by_due_at", "due_at"),
    _sparse("items_by_timeout_at", "timeout_at"),
    _sparse("items_by_scan_at", "scan_at"),
)

offers = Table(
    "offers",
    metadata,
    Column("reference", Text, primary_key=True),
    Column("item_id", BigInteger, nullable=False),
    Column("number", Integer, nullable=False),
    Column("round", Integer, nullable=False),
    Column("person", Text, nullable=False),
    Column("open_for", Text),  # the person, while the offer is open
    Column("document", LargeBinary, nullable=False),
    Index("offers_by_item", "item_id", "number"),
    Index("offers_by_person", "person", "item_id"),
    _sparse("offers_open", "open_for", "item_id"),
)

holds = Table(
    "holds",
    metadata,
    Column("reference", Text, primary_key=True),
    Column("item_id", BigInteger, nullable=False),
    Column("person", Text, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("holds_by_item", "item_id", "person"),
)

events = Table(
    "events",
    metadata,
    Column("id", Id, primary_key=True),
    Column("item_id", BigInteger, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("events_by_item", "item_id", "id"),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", Id, primary_key=True),
    Column("channel", Text, nullable=False),  # "mail", or "webhook:NAME"
    Column("priority", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("recipient", Text, nullable=False),
    Column("item_id", BigInteger),
    Column("message_key", Text, nullable=False),  # the same in every attempt
    Column("payload", LargeBinary, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("attempts", Integer, nullable=False, server_default=text("0")),
    Column("retry_at", Moment),
    Column("deferred_since", Moment),
    Column("failed_at", Moment),  # given up, until someone asks for a retry
    Column("error", Text),
    Index("outbox_in_order", "channel", "priority", "id"),
    _sparse("outbox_by_retry_at", "channel", "retry_at", has="retry_at"),
    sqlite_autoincrement=True,
)

recent_mail = Table(
    "recent_mail",
    metadata,
    Column("id", Id, primary_key=True),
    Column("sent_at", Moment, nullable=False),
    Index("recent_mail_in_order", "sent_at"),
)

inbound = Table(
    "inbound",
    metadata,
    Column("id", Id, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("uid_validity", BigInteger, nullable=False),
    Column("uid", BigInteger, nullable=False),
    Column("received_at", Moment, nullable=False),
    Column("sender", Text),
    Column("subject", Text),
    Column("item_id", BigInteger),
    Column("outcome", Text, nullable=False),
    Column("reason", Text),
    Column("answered_at", Moment),
    Column("set_aside_at", Moment),
    Column("retry_wanted_at", Moment),
    Index("inbound_by_fingerprint", "fingerprint", unique=True),
    _sparse("inbound_answered", "answered_at", "sender"),
    _sparse("inbound_set_aside", "set_aside_at"),
    _sparse("inbound_to_retry", "retry_wanted_at"),
)

assignments = Table(
    "assignments",
    metadata,
    Column("person", Text, primary_key=True),
    Column("last_assigned", BigInteger, nullable=False),
)

absences = Table(
    "absences",
    metadata,
    Column("id", Id, primary_key=True),
    Column("person", Text, nullable=False),
    Column("first_day", Date, nullable=False),
    Column("last_day", Date, nullable=False),
    Column("stand_in", Text),
)

passes = Table(  # mailed sign-in links, and the sessions that they open
    "passes",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("person", Text, nullable=False),
    Column("address", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("expires_at", Moment, nullable=False),
    Column("destination", Text),  # the page that a sign-in leads to
    Index("passes_by_person", "person", "created_at"),
    Index("passes_by_expiry", "expires_at"),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", BigInteger, nullable=False),
)

settings = Table(
    "settings",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)
