"""Access, and officers' work: proposals, alerts' owners and notes, and lists of accounts."""

import sqlalchemy as sa
from alembic import op

from events.codec.parsing import stored_event
from projections.event_log.account_index import index_events

revision = "0013"
down_revision = "0012"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _officers_work()
    _add_branch_scope_and_search()


def _officers_work() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "proposals",
        sa.Column("number", serial, nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("state", NAME, nullable=False),
        sa.Column("kind", NAME, nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("subject", NAME, nullable=False),
        sa.Column("branches", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("maker", NAME, nullable=False),
        sa.Column("proposed_at", sa.BigInteger(), nullable=False),
        sa.Column("decided_by", NAME, nullable=True),
        sa.Column("decided_at", sa.BigInteger(), nullable=True),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("proposals_pk")),
    )
    op.create_index("proposals_by_state", "proposals", ["state", "subject"])
    op.create_table(
        "alert_owners",
        sa.Column("alert_id", NAME, nullable=False),
        sa.Column("owner", NAME, nullable=False),
        sa.PrimaryKeyConstraint("alert_id", name=op.f("alert_owners_pk")),
    )
    op.create_table(
        "alert_notes",
        sa.Column("number", serial, nullable=False),
        sa.Column("alert_id", NAME, nullable=False),
        sa.Column("at", sa.BigInteger(), nullable=False),
        sa.Column("author", NAME, nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("alert_notes_pk")),
    )
    op.create_index("alert_notes_by_alert", "alert_notes", ["alert_id"])
    op.create_table(
        "account_lists",
        sa.Column("digest", NAME, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("account_ids", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("account_lists_pk")),
    )
    op.create_table(
        "places",
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("event_id", NAME, nullable=False),
        sa.Column("district", NAME, nullable=False),
        sa.Column("state", NAME, nullable=False),
        sa.PrimaryKeyConstraint("account_id", "event_id", name=op.f("places_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("places_by_district", "places", ["district", "state"])


def _add_branch_scope_and_search() -> None:
    for table, column in (("users", "branches"), ("users", "provider_id"), ("tokens", "branches")):
        op.add_column(table, sa.Column(column, sa.Text()))
    op.create_table(
        "account_branches",
        sa.Column("branch", NAME, nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.PrimaryKeyConstraint("branch", "account_id", name="account_branches_pk"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_words",
        sa.Column("word", NAME, nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("beside", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("word", "account_id", name="account_words_pk"),
        sqlite_with_rowid=False,
    )
    db, after = op.get_bind(), 0
    following = sa.text(
        """SELECT seq, schema_version, ignored, body FROM log
        WHERE seq > :after AND type IN ('account_opened', 'account_changed') ORDER BY seq LIMIT 5000"""
    )
    while rows := db.execute(following, {"after": after}).all():
        index_events(db, [stored_event(tuple(row[1:])) for row in rows])
        after = rows[-1].seq
