"""Tables that cannot be worked out again. `rebuild` leaves them alone."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

# Append-only: a trigger refuses updates and deletes.
log = Table(
    "log",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("event_id", Name, nullable=False, unique=True),
    Column("type", Name, nullable=False),
    Column("scope", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("day", Integer, nullable=False),
    Column("received_at", BigInteger, nullable=False),  # microseconds since 1970, UTC
    Column("schema_version", Integer, nullable=False),
    Column("body", Text, nullable=False),
    Column("ignored", Text),  # the fields that had no effect when it was stored, and never will
    Index("log_by_subject", "scope", "subject", "day"),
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

properties = Table(
    "properties", metadata, Column("name", Name, primary_key=True), Column("value", Text, nullable=False)
)
