"""The fields of an event that were ignored when it was stored, and the code of each position's reason."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("log", sa.Column("ignored", sa.Text()))
    # An empty code is not compared, and is filled in when the borrower is next replayed.
    op.add_column("positions", sa.Column("reason_code", NAME, nullable=False, server_default=""))
