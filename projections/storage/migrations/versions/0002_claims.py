"""The names that writers on PostgreSQL claim."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "claims",
        sa.Column("name", NAME, nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("claims_pk")),
    )
