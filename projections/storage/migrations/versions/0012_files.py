"""An index of the bank's own references. No stored event has one yet, so it starts empty."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    key = ("reference", "account_id", "event_id")
    op.create_table(
        "bank_references",
        *(sa.Column(name, NAME, nullable=False) for name in key),
        sa.PrimaryKeyConstraint(*key, name=op.f("bank_references_pk")),
        sqlite_with_rowid=False,
    )
