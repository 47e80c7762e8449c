"""Roll rates, the watch list and corrections to the journal."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "journal_corrections",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("dimension", NAME, nullable=False),
        sa.Column("posted_on", sa.Integer(), nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("segment", NAME, nullable=False),
        sa.Column("entry", NAME, nullable=False),
        sa.Column("amount_paise", sa.BigInteger(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("journal_corrections_pk")),
    )
    op.create_index(
        "journal_corrections_by_posting", "journal_corrections", ["dimension", "posted_on"], unique=False
    )
    op.create_table(
        "next_slips",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("slips_on", sa.Integer(), nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("cure_paise", sa.BigInteger(), nullable=True),
        sa.Column("accounts", sa.Integer(), nullable=False),
        sa.Column("overdue_paise", sa.BigInteger(), nullable=False),
        sa.Column("outstanding_paise", sa.BigInteger(), nullable=False),
        sa.Column("branch", NAME, nullable=False),
        sa.Column("product", NAME, nullable=False),
        sa.Column("sector", NAME, nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", name=op.f("next_slips_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("next_slips_by_day", "next_slips", ["slips_on", "borrower_id"], unique=False)
    op.create_table(
        "rolls",
        sa.Column("dimension", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("segment", NAME, nullable=False),
        sa.Column("from_class", NAME, nullable=False),
        sa.Column("to_state", NAME, nullable=False),
        sa.Column("accounts", sa.BigInteger(), nullable=False),
        sa.Column("opening_paise", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint(
            "dimension", "day", "segment", "from_class", "to_state", name=op.f("rolls_pk")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "slip_totals",
        sa.Column("dimension", NAME, nullable=False),
        sa.Column("segment", NAME, nullable=False),
        sa.Column("slips_on", sa.Integer(), nullable=False),
        sa.Column("borrowers", sa.BigInteger(), nullable=False),
        sa.Column("outstanding_paise", sa.BigInteger(), nullable=False),
        sa.Column("cure_paise", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("dimension", "segment", "slips_on", name=op.f("slip_totals_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("journal_corrections_by_day", "journal_corrections", ["dimension", "day"], unique=False)
