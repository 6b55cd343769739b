"""The first schema. Moments are microseconds since 1970."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "absences",
        sa.Column("id", ID, nullable=False),
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("stand_in", sa.Text()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "assignments",
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("last_assigned", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("person"),
    )
    op.create_table(
        "counters",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "events",
        sa.Column("id", ID, nullable=False),
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("events_by_item", "events", ["item_id", "id"])
    op.create_table(
        "holds",
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("reference"),
    )
    op.create_index("holds_by_item", "holds", ["item_id", "person"])
    op.create_table(
        "inbound",
        sa.Column("id", ID, nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("uid_validity", sa.BigInteger(), nullable=False),
        sa.Column("uid", sa.BigInteger(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.Column("sender", sa.Text()),
        sa.Column("subject", sa.Text()),
        sa.Column("item_id", sa.BigInteger()),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("answered_at", sa.BigInteger()),
        sa.Column("set_aside_at", sa.BigInteger()),
        sa.Column("retry_wanted_at", sa.BigInteger()),
        sa.PrimaryKeyConstraint("id"),
    )
    _sparse_index("inbound_answered", "inbound", ["answered_at", "sender"])
    op.create_index("inbound_by_fingerprint", "inbound", ["fingerprint"], unique=True)
    _sparse_index("inbound_set_aside", "inbound", ["set_aside_at"])
    _sparse_index("inbound_to_retry", "inbound", ["retry_wanted_at"])
    op.create_table(
        "items",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("key", sa.Text()),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("search_text", sa.Text(), nullable=False),
        sa.Column("workflow", sa.Text()),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("creator", sa.Text()),
        sa.Column("responsible", sa.Text()),
        sa.Column("holder", sa.Text()),
        sa.Column("inbox", sa.Text()),
        sa.Column("queue", sa.Text()),
        sa.Column("exception", sa.Text()),
        sa.Column("unclaimed", sa.Boolean()),
        sa.Column("lane", sa.Text()),
        sa.Column("rejected_lane", sa.Text()),
        sa.Column("pull_order", sa.BigInteger()),
        sa.Column("completed_in_case", sa.BigInteger()),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("finished_at", sa.BigInteger()),
        sa.Column("due_at", sa.BigInteger()),
        sa.Column("timeout_at", sa.BigInteger()),
        sa.Column("scan_at", sa.BigInteger()),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    _sparse_index("items_by_creator", "items", ["creator", "id"])
    _sparse_index("items_by_due_at", "items", ["due_at"])
    _sparse_index("items_with_exception", "items", ["id"], has="exception")
    _sparse_index("items_by_finished_at", "items", ["finished_at"])
    _sparse_index("items_by_holder", "items", ["holder", "id"])
    _sparse_index("items_by_inbox", "items", ["inbox"])
    _sparse_index("items_by_key", "items", ["key"], unique=True)
    _sparse_index("items_by_lane", "items", ["lane", "pull_order", "id"])
    _sparse_index("items_by_queue", "items", ["queue", "id"])
    _sparse_index("items_by_rejected_lane", "items", ["rejected_lane", "pull_order", "id"])
    _sparse_index("items_by_responsible", "items", ["responsible", "id"])
    _sparse_index("items_by_scan_at", "items", ["scan_at"])
    op.create_index("items_by_status", "items", ["status", "id"])
    _sparse_index("items_by_timeout_at", "items", ["timeout_at"])
    _sparse_index("items_by_workflow", "items", ["workflow", "id"])
    _sparse_index("items_completed_in_case", "items", ["completed_in_case"])
    _sparse_index("items_unclaimed", "items", ["unclaimed", "id"])
    op.create_table(
        "offers",
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("open_for", sa.Text()),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("reference"),
    )
    op.create_index("offers_by_item", "offers", ["item_id", "number"])
    op.create_index("offers_by_person", "offers", ["person", "item_id"])
    _sparse_index("offers_open", "offers", ["open_for", "item_id"])
    op.create_table(
        "outbox",
        sa.Column("id", ID, nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("recipient", sa.Text(), nullable=False),
        sa.Column("item_id", sa.BigInteger()),
        sa.Column("message_key", sa.Text(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("attempts", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("retry_at", sa.BigInteger()),
        sa.Column("deferred_since", sa.BigInteger()),
        sa.Column("failed_at", sa.BigInteger()),
        sa.Column("error", sa.Text()),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    _sparse_index("outbox_by_retry_at", "outbox", ["channel", "retry_at"], has="retry_at")
    op.create_index("outbox_in_order", "outbox", ["channel", "priority", "id"])
    op.create_table(
        "passes",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("expires_at", sa.BigInteger(), nullable=False),
        sa.Column("destination", sa.Text()),
        sa.PrimaryKeyConstraint("digest"),
    )
    op.create_index("passes_by_expiry", "passes", ["expires_at"])
    op.create_index("passes_by_person", "passes", ["person", "created_at"])
    op.create_table(
        "recent_mail",
        sa.Column("id", ID, nullable=False),
        sa.Column("sent_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("recent_mail_in_order", "recent_mail", ["sent_at"])
    op.create_table(
        "settings",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )


def _sparse_index(
    name: str, table: str, columns: list[str], has: str | None = None, unique: bool = False
) -> None:
    present = sa.text(f"{has or columns[0]} IS NOT NULL")
    op.create_index(
        name, table, columns, unique=unique, sqlite_where=present, postgresql_where=present
    )
