"""Each borrower's shard, and the tables of a day-end that is under way."""

from zlib import crc32

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

NEVER = "3652059"
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _shard_the_borrowers()
    op.add_column("accounts", sa.Column("archived_from", sa.Integer(), nullable=False, server_default=NEVER))
    op.create_table(
        "earlier_checkpoints",
        sa.Column("borrower_id", NAME, nullable=False),
        *_numbers("through"),
        sa.Column("checkpoint", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "through", name=op.f("earlier_checkpoints_pk")),
    )
    op.add_column("outbox", sa.Column("shard", sa.Integer(), nullable=False, server_default="-1"))
    op.create_table(
        "closings",
        sa.Column("started_at", sa.BigInteger(), nullable=False, autoincrement=False),
        *_numbers("closed", "through"),
        sa.PrimaryKeyConstraint("started_at", name=op.f("closings_pk")),
    )
    op.create_table(
        "open_shards",
        sa.Column("shard", sa.Integer(), nullable=False, autoincrement=False),
        sa.PrimaryKeyConstraint("shard", name=op.f("open_shards_pk")),
    )
    op.create_table(
        "coming_sums",
        sa.Column("number", sa.BigInteger(), nullable=False, autoincrement=False),
        *_numbers("woken", "cells"),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("coming_sums_pk")),
    )
    op.create_table(
        "earlier_slips",
        *(
            sa.Column(each["name"], each["type"], nullable=each["nullable"])
            for each in sa.inspect(op.get_bind()).get_columns("next_slips")
        ),
        sa.PrimaryKeyConstraint("borrower_id", "account_id", name=op.f("earlier_slips_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "unannounced",
        sa.Column("borrower_id", NAME, nullable=False),
        *_numbers("shard", "closed", "through"),
        sa.PrimaryKeyConstraint("borrower_id", name=op.f("unannounced_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "uncorrected",
        sa.Column("borrower_id", NAME, nullable=False),
        *_numbers("day"),
        sa.Column("event_id", NAME, nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", name=op.f("uncorrected_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("unannounced_by_shard", "unannounced", ["through", "shard", "borrower_id"])


def _numbers(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.Integer(), nullable=False) for name in names]


def _shard_the_borrowers() -> None:
    op.drop_index("borrowers_by_wake", "borrowers")
    for name in ("shard", "revision"):
        op.add_column("borrowers", sa.Column(name, sa.Integer(), nullable=False, server_default="0"))
    db, after = op.get_bind(), ""
    page = sa.text("SELECT borrower_id FROM borrowers WHERE borrower_id > :after ORDER BY 1 LIMIT 5000")
    update = sa.text("UPDATE borrowers SET shard = :shard WHERE borrower_id = :name")
    while names := list(db.scalars(page, {"after": after})):
        db.execute(update, [{"name": name, "shard": crc32(name[:-2].encode()) % 64} for name in names])
        after = names[-1]
    op.create_index("borrowers_by_wake", "borrowers", ["shard", "wake_on", "borrower_id"])
