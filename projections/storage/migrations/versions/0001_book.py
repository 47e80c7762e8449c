"""The log, the projections and the record of corrections."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "accounts",
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("opening_id", NAME, nullable=False),
        sa.Column("opened_on", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("facility", NAME, nullable=False),
        sa.Column("purpose", NAME, nullable=False),
        sa.PrimaryKeyConstraint("account_id", name=op.f("accounts_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "accounts_by_borrower", "accounts", ["borrower_id", "account_id", "opened_on"], unique=False
    )
    op.create_table(
        "alerts",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("alert_id", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("account_id", NAME, nullable=True),
        sa.Column("kind", NAME, nullable=False),
        sa.Column("severity", NAME, nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("raised_on", sa.Integer(), nullable=False),
        sa.Column("due_on", sa.Integer(), nullable=True),
        sa.Column("message", NAME, nullable=False),
        sa.Column("until", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "alert_id", "day", name=op.f("alerts_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("alerts_by_end", "alerts", ["until"], unique=False)
    op.create_table(
        "awaited",
        sa.Column("scope", NAME, nullable=False),
        sa.Column("subject", NAME, nullable=False),
        sa.PrimaryKeyConstraint("scope", "subject", name=op.f("awaited_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "borrowers",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("wake_on", sa.Integer(), nullable=False),
        sa.Column("through", sa.Integer(), nullable=False),
        sa.Column("checkpoint", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("borrower_id", name=op.f("borrowers_pk")),
    )
    op.create_index("borrowers_by_wake", "borrowers", ["wake_on", "borrower_id"], unique=False)
    op.create_table(
        "corrections",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.Column("closed_through", sa.Integer(), nullable=False),
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("class_before", NAME, nullable=True),
        sa.Column("class_after", NAME, nullable=True),
        sa.Column("provision_before_paise", sa.BigInteger(), nullable=False),
        sa.Column("provision_after_paise", sa.BigInteger(), nullable=False),
        sa.Column("closing_provision_change_paise", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("corrections_pk")),
    )
    op.create_index("corrections_by_account", "corrections", ["account_id"], unique=False)
    op.create_table(
        "deadlines",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("clock", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("account_id", NAME, nullable=True),
        sa.Column("process", NAME, nullable=False),
        sa.Column("step", NAME, nullable=False),
        sa.Column("started_on", sa.Integer(), nullable=False),
        sa.Column("due_on", sa.Integer(), nullable=False),
        sa.Column("until", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "clock", "day", name=op.f("deadlines_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("deadlines_by_end", "deadlines", ["until"], unique=False)
    op.create_table(
        "facts",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("account_id", NAME, nullable=True),
        sa.Column("kind", NAME, nullable=False),
        sa.Column("amount_paise", sa.BigInteger(), nullable=False),
        sa.Column("details", NAME, nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "day", "number", name=op.f("facts_pk")),
        sqlite_with_rowid=False,
    )
    op.create_index("facts_by_kind", "facts", ["kind", "day"], unique=False)
    op.create_table(
        "log",
        sa.Column("seq", SERIAL, nullable=False),
        sa.Column("event_id", NAME, nullable=False),
        sa.Column("type", NAME, nullable=False),
        sa.Column("scope", NAME, nullable=False),
        sa.Column("subject", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.Column("schema_version", sa.Integer(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("seq", name=op.f("log_pk")),
        sa.UniqueConstraint("event_id", name=op.f("log_event_id_unique")),
    )
    op.create_index("log_by_subject", "log", ["scope", "subject", "day"], unique=False)
    op.create_table(
        "positions",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("status", NAME, nullable=False),
        sa.Column("asset_class", NAME, nullable=False),
        sa.Column("class_since", sa.Integer(), nullable=False),
        sa.Column("overdue_since", sa.Integer(), nullable=True),
        sa.Column("counted_from", sa.Integer(), nullable=True),
        sa.Column("counted_to", sa.Integer(), nullable=True),
        sa.Column("overdue_paise", sa.BigInteger(), nullable=False),
        sa.Column("principal_paise", sa.BigInteger(), nullable=False),
        sa.Column("outstanding_paise", sa.BigInteger(), nullable=False),
        sa.Column("unrealised_paise", sa.BigInteger(), nullable=False),
        sa.Column("written_off_paise", sa.BigInteger(), nullable=False),
        sa.Column("security_paise", sa.BigInteger(), nullable=False),
        sa.Column("npa_date", sa.Integer(), nullable=True),
        sa.Column("npa_source", NAME, nullable=True),
        sa.Column("provision_paise", sa.BigInteger(), nullable=False),
        sa.Column("resolution", NAME, nullable=True),
        sa.Column("framework", NAME, nullable=True),
        sa.Column("deadline", sa.Integer(), nullable=True),
        sa.Column("reason", NAME, nullable=False),
        sa.Column("branch", NAME, nullable=False),
        sa.Column("product", NAME, nullable=False),
        sa.Column("sector", NAME, nullable=False),
        sa.Column("recovered_paise", sa.BigInteger(), nullable=False),
        sa.Column("non_fund_paise", sa.BigInteger(), nullable=False),
        sa.Column("system_class", NAME, nullable=True),
        sa.Column("override_until", sa.Integer(), nullable=True),
        sa.Column("billed_paise", sa.BigInteger(), nullable=False),
        sa.Column("collected_paise", sa.BigInteger(), nullable=False),
        sa.Column("merged_into", NAME, nullable=True),
        sa.PrimaryKeyConstraint("borrower_id", "account_id", "day", name=op.f("positions_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "properties",
        sa.Column("name", NAME, nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("properties_pk")),
    )
    op.create_table(
        "rejects",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("digest", NAME, nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("line", sa.BigInteger(), nullable=False),
        sa.Column("event_id", NAME, nullable=True),
        sa.Column("field", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("original", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("rejects_pk")),
        sa.UniqueConstraint("digest", name=op.f("rejects_digest_unique")),
    )
    op.create_table(
        "totals",
        sa.Column("dimension", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("segment", NAME, nullable=False),
        sa.Column("asset_class", NAME, nullable=False),
        sa.Column("accounts", sa.BigInteger(), nullable=False),
        sa.Column("outstanding_paise", sa.BigInteger(), nullable=False),
        sa.Column("overdue_paise", sa.BigInteger(), nullable=False),
        sa.Column("unrealised_paise", sa.BigInteger(), nullable=False),
        sa.Column("provision_paise", sa.BigInteger(), nullable=False),
        sa.Column("provision_made_paise", sa.BigInteger(), nullable=False),
        sa.Column("provision_written_back_paise", sa.BigInteger(), nullable=False),
        sa.Column("provision_used_paise", sa.BigInteger(), nullable=False),
        sa.Column("npa_added_paise", sa.BigInteger(), nullable=False),
        sa.Column("npa_upgraded_paise", sa.BigInteger(), nullable=False),
        sa.Column("npa_recovered_paise", sa.BigInteger(), nullable=False),
        sa.Column("npa_written_off_paise", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("dimension", "day", "segment", "asset_class", name=op.f("totals_pk")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "transitions",
        sa.Column("borrower_id", NAME, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("account_id", NAME, nullable=False),
        sa.Column("machine", NAME, nullable=False),
        sa.Column("from_state", NAME, nullable=False),
        sa.Column("to_state", NAME, nullable=False),
        sa.Column("framework", NAME, nullable=True),
        sa.Column("reason", NAME, nullable=False),
        sa.PrimaryKeyConstraint("borrower_id", "day", "number", name=op.f("transitions_pk")),
        sqlite_with_rowid=False,
    )
    _make_the_log_append_only()


def _make_the_log_append_only() -> None:
    refusal = "the log is append-only"
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER log_refuses_{change} BEFORE {change} ON log "
                f"BEGIN SELECT RAISE(ABORT, '{refusal}'); END"
            )
        return
    op.execute(
        "CREATE FUNCTION log_refuses() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{refusal}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER log_refuses BEFORE UPDATE OR DELETE OR TRUNCATE ON log EXECUTE FUNCTION log_refuses()"
    )
