"""Borrower ids that a merge names."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "borrower_links",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("other_id", NAME, nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "other_id", name=op.f("borrower_links_pk")),
        sqlite_with_rowid=False,
    )
