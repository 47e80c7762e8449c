"""The queue of messages about alerts."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "alert_escalations",
        sa.Column("route", NAME, nullable=False),
        sa.Column("alert_id", NAME, nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("severity", NAME, nullable=False),
        sa.Column("due_on", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint(
            "route", "alert_id", "level", "severity", "due_on", name=op.f("alert_escalations_pk")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alert_messages",
        sa.Column("message_id", NAME, nullable=False),
        sa.Column("route", NAME, nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
        sa.Column("queued_at", sa.BigInteger(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_try_at", sa.BigInteger(), nullable=True),
        sa.Column("sent_at", sa.BigInteger(), nullable=True),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("message_id", name=op.f("alert_messages_pk")),
    )
    op.create_index("alert_messages_by_next_try", "alert_messages", ["route", "next_try_at"], unique=False)
