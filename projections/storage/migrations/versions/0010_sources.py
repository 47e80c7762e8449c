"""Offsets for several topics, what is remembered of core banking's rows, and the writers' pulses."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _offsets_by_topic()
    op.create_table(
        "source_rows",
        sa.Column("name", NAME, nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("source_rows_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "source_rejects",
        sa.Column("digest", NAME, nullable=False),
        sa.Column("message", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("source_rejects_pk")),
    )
    op.create_table(
        "pulses",
        sa.Column("writer", NAME, nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("writer", name=op.f("pulses_pk")),
    )


def _offsets_by_topic() -> None:
    """The one topic's name was not stored. It is empty here until a worker next starts."""
    db = op.get_bind()
    read = db.execute(sa.text("SELECT number, next_offset, end_offset, seen_at FROM stream_partitions"))
    rows = [row._asdict() | {"topic": ""} for row in read]
    op.drop_table("stream_partitions")
    partitions = op.create_table(
        "stream_partitions",
        sa.Column("topic", NAME, nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("next_offset", sa.BigInteger(), nullable=False),
        sa.Column("end_offset", sa.BigInteger(), nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.Column("last_offset", sa.BigInteger()),
        sa.Column("last_digest", sa.Text()),
        sa.PrimaryKeyConstraint("topic", "number", name=op.f("stream_partitions_pk")),
    )
    op.bulk_insert(partitions, rows)
    op.create_table(
        "stream_topics",
        sa.Column("topic", NAME, nullable=False),
        sa.Column("topic_id", sa.Text(), nullable=False),
        sa.Column("followed", sa.Integer(), nullable=False),
        sa.Column("loss", sa.Text()),
        sa.PrimaryKeyConstraint("topic", name=op.f("stream_topics_pk")),
    )
    op.execute(
        "INSERT INTO stream_topics SELECT '', value, 1, NULL FROM properties WHERE name = 'stream_topic_id'"
    )
    op.execute("UPDATE properties SET name = 'notices_were_unnamed' WHERE name = 'stream_topic_id'")
