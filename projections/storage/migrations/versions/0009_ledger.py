"""What was waived and what accrues on each position, and a row of the watch list for each account."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("positions", sa.Column("waived_paise", sa.BigInteger(), nullable=False, server_default="0"))
    for name in ("since", "balance_paise", "past_paise", "rate", "divisor", "step_paise", "months_of_30"):
        kind = sa.BigInteger() if name.endswith(("paise", "divisor")) else sa.Integer()
        op.add_column("positions", sa.Column(f"accrual_{name}", kind))
    _list_by_account()


def _list_by_account() -> None:
    """An older row stays as it is, with no cause, until its borrower next wakes."""
    op.execute("CREATE TABLE slips_before AS SELECT * FROM next_slips")
    columns = sa.inspect(op.get_bind()).get_columns("next_slips")
    op.drop_table("next_slips")
    op.create_table(
        "next_slips",
        *(sa.Column(each["name"], each["type"], nullable=each["nullable"]) for each in columns),
        sa.Column("cause", NAME, nullable=False),
        sa.Column("next_on", sa.Integer()),
        sa.Column("next_paise", sa.BigInteger()),
        sa.Column("counts_in", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "account_id", name=op.f("next_slips_pk")),
        sqlite_with_rowid=False,
    )
    op.execute("INSERT INTO next_slips SELECT slips_before.*, '', NULL, NULL, 15 FROM slips_before")
    op.drop_table("slips_before")
    op.create_index("next_slips_by_day", "next_slips", ["slips_on", "borrower_id"])
