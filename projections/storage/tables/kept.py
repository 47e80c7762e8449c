"""Tables that cannot be worked out again. `rebuild` leaves them alone."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text, UniqueConstraint, text

from projections.storage.tables.base import Name, Serial, metadata

# A query must give these very words for SQLite to use the index.
MONEY_MOVED = "type IN ('repayment', 'prepayment', 'payoff', 'disbursement', 'account_opened')"


def live(row: str) -> str:
    """The condition that no undo, reopening or dismissal has withdrawn this row of the log."""
    later = f"gone.scope = 'W' AND gone.subject = {row}.event_id AND gone.seq > {row}.seq"
    return f"NOT EXISTS (SELECT 1 FROM log gone WHERE {later})"


LAST_CLOSED_DAY = f"""SELECT l.day FROM log l WHERE l.scope = 'K' AND l.subject = 'day_end' AND {live("l")}
    ORDER BY l.day DESC LIMIT 1"""

# Append-only: a trigger refuses updates and deletes.
log = Table(
    "log",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("event_id", Name, nullable=False),
    Column("type", Name, nullable=False),
    Column("scope", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("day", Integer, nullable=False),
    Column("received_at", BigInteger, nullable=False),  # microseconds since 1970, UTC
    Column("schema_version", Integer, nullable=False),
    Column("body", Text, nullable=False),
    Column("ignored", Text),  # the fields that had no effect when it was stored, and never will
    # An id can come again once it has been withdrawn, and each withdrawal begins an era.
    Column("era", BigInteger, nullable=False, server_default="0"),
    Column("load_id", BigInteger),  # none from a feed
    Column("sheet", Integer),
    Column("line", BigInteger),
    UniqueConstraint("event_id", "era"),
    Index("log_by_subject", "scope", "subject", "day"),
    Index("log_money_by_day", "day", sqlite_where=text(MONEY_MOVED), postgresql_where=text(MONEY_MOVED)),
)

rejects = Table(
    "rejects",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("digest", Name, nullable=False, unique=True),
    Column("received_at", BigInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("line", BigInteger, nullable=False),
    Column("event_id", Name),
    Column("field", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("original", LargeBinary, nullable=False),
    # An event after this one that has its id, or the id in `mended_by`, is its mended form.
    Column("after_seq", BigInteger, nullable=False, server_default="0"),
    Column("load_id", BigInteger),  # the last that brought it
    Column("mended_by", Name),
    Column("closed_as", Name),
    Column("closed_note", Text),
)

# Each change to a day that was already closed, and the first figure that it changed.
corrections = Table(
    "corrections",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("received_at", BigInteger, nullable=False),
    Column("closed_through", Integer, nullable=False),
    Column("borrower_id", Name, nullable=False),
    Column("account_id", Name, nullable=False),
    Column("cause", Text, nullable=False),
    Column("day", Integer, nullable=False),
    Column("class_before", Name),
    Column("class_after", Name),
    Column("provision_before_paise", BigInteger, nullable=False),
    Column("provision_after_paise", BigInteger, nullable=False),
    Column("closing_provision_change_paise", BigInteger, nullable=False),
    Index("corrections_by_account", "account_id"),
)

# An index of the log that no rule bears on. Rows are only added, so a reader checks that the event is there.
bank_references = Table(
    "bank_references",
    metadata,
    Column("reference", Name, primary_key=True),
    Column("account_id", Name, primary_key=True),
    Column("event_id", Name, primary_key=True),
    sqlite_with_rowid=False,
)

properties = Table(
    "properties", metadata, Column("name", Name, primary_key=True), Column("value", Text, nullable=False)
)
