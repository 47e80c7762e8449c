"""What was waived and what accrues on each position."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("positions", sa.Column("waived_paise", sa.BigInteger(), nullable=False, server_default="0"))
    for name in ("since", "balance_paise", "past_paise", "rate", "divisor", "step_paise", "months_of_30"):
        kind = sa.BigInteger() if name.endswith(("paise", "divisor")) else sa.Integer()
        op.add_column("positions", sa.Column(f"accrual_{name}", kind))
