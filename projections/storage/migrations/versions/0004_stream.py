"""Kafka positions, waiting day-ends and the outbox."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "notice_states",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("due_on", sa.Integer(), nullable=False),
        sa.Column("provisional", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("borrower_id", name=op.f("notice_states_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("notice_states_by_due", "notice_states", ["due_on", "borrower_id"], unique=False)
    op.create_table(
        "outbox",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("made_at", sa.BigInteger(), nullable=False),
        sa.Column("notices", sa.Integer(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("outbox_pk")),
    )
    op.create_table(
        "stream_day_ends",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("line", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.Text(), nullable=True),
        sa.Column("ends", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("stream_day_ends_pk")),
    )
    op.create_table(
        "stream_partitions",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("next_offset", sa.BigInteger(), nullable=False),
        sa.Column("end_offset", sa.BigInteger(), nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("stream_partitions_pk")),
    )
