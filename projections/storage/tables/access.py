"""Who may use the server, and what they did. `rebuild` leaves these alone. Secrets are kept as hashes."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

# A user is never deleted, so a name on an override or in the audit log means one person for good.
users = Table(
    "users",
    metadata,
    Column("name", Name, primary_key=True),
    Column("role", Name, nullable=False),
    Column("password_hash", Text),  # none where the user cannot sign in with a password
    Column("totp_secret", Text),
    Column("totp_step", BigInteger, nullable=False),  # of the last code used, which cannot be used again
    Column("created_at", BigInteger, nullable=False),
    Column("disabled_at", BigInteger),
    Column("branches", Text),  # a JSON array; none for the whole book
    Column("provider_id", Text),  # who the user is at the identity provider, where that signs them in
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Name, primary_key=True),
    Column("name", Name, nullable=False),
    Column("expires_at", BigInteger, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("digest", Name, primary_key=True),
    Column("name", Name, nullable=False),
    Column("role", Name, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("expires_at", BigInteger),
    Column("revoked_at", BigInteger),
    Column("branches", Text),
)

audit = Table(
    "audit",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("actor", Name, nullable=False),
    Column("address", Text),
    Column("action", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("detail", Text, nullable=False),
    Index("audit_by_subject", "subject", "at"),
)

# An acknowledgement is of one level of an alert, so an escalation needs a new one.
acknowledgements = Table(
    "acknowledgements",
    metadata,
    Column("alert_id", Name, primary_key=True),
    Column("level", Integer, primary_key=True, autoincrement=False),
    Column("severity", Name, primary_key=True),
    Column("acknowledged_by", Name, nullable=False),
    Column("acknowledged_at", BigInteger, nullable=False),
    Column("note", Text, nullable=False),
)
