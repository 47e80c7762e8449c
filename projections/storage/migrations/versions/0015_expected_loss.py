"""A position's stage, and what it holds as an expected credit loss."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    # A stored rulebook has no stages and no model, so a replay leaves these empty too.
    op.add_column("positions", sa.Column("stage", sa.Integer()))
    op.add_column("positions", sa.Column("regular_provision_paise", sa.BigInteger()))
    op.add_column("positions", sa.Column("ecl_pool", NAME))
    op.add_column("positions", sa.Column("ecl_shortfall_paise", sa.BigInteger()))
