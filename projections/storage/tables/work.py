"""What officers have proposed, taken on and noted, and where accounts are."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

proposals = Table(
    "proposals",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("version", Integer, nullable=False),  # rises each time that its maker amends it
    Column("state", Name, nullable=False),
    Column("kind", Name, nullable=False),
    Column("title", Text, nullable=False),
    Column("subject", Name, nullable=False),
    Column("branches", Text),  # a JSON list, or none where it is about the whole book
    Column("reason", Text, nullable=False),
    Column("maker", Name, nullable=False),
    Column("proposed_at", BigInteger, nullable=False),
    Column("decided_by", Name),
    Column("decided_at", BigInteger),
    Column("outcome", Text),  # what its approval did, or why it was refused
    Column("body", Text, nullable=False),  # the command's fields, as JSON
    Index("proposals_by_state", "state", "subject"),
)

alert_owners = Table(
    "alert_owners",
    metadata,
    Column("alert_id", Name, primary_key=True),
    Column("owner", Name, nullable=False),
)

alert_notes = Table(
    "alert_notes",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("alert_id", Name, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("author", Name, nullable=False),
    Column("note", Text, nullable=False),
    Index("alert_notes_by_alert", "alert_id"),
)

# Uploaded lists of accounts, so that an address can name one.
account_lists = Table(
    "account_lists",
    metadata,
    Column("digest", Name, primary_key=True),
    Column("name", Text, nullable=False),
    Column("account_ids", Text, nullable=False),  # a JSON list
)

# Each event that gives an account's district or state. Of these tables, `rebuild` remakes only this.
places = Table(
    "places",
    metadata,
    Column("account_id", Name, primary_key=True),
    Column("event_id", Name, primary_key=True),
    Column("district", Name, nullable=False),
    Column("state", Name, nullable=False),
    Index("places_by_district", "district", "state"),
    sqlite_with_rowid=False,
)

DERIVED = [places]
