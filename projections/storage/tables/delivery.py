"""What has been sent to people about alerts, and what is still to be sent. `rebuild` leaves these alone."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text

from projections.storage.tables.base import Name, metadata

# Each escalation that a route has been given. The key is what makes it go out once.
alert_escalations = Table(
    "alert_escalations",
    metadata,
    Column("route", Name, primary_key=True),
    Column("alert_id", Name, primary_key=True),
    Column("level", Integer, primary_key=True),
    Column("severity", Name, primary_key=True),
    Column("due_on", Integer, primary_key=True),  # 0 where the alert has none
    sqlite_with_rowid=False,
)

# Times are microseconds since 1970, UTC.
alert_messages = Table(
    "alert_messages",
    metadata,
    Column("message_id", Name, primary_key=True),
    Column("route", Name, nullable=False),
    Column("content", Text, nullable=False),  # a JSON object
    Column("queued_at", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("next_try_at", BigInteger),  # null once it is sent or given up
    Column("sent_at", BigInteger),
    Column("failure", Text),
    Index("alert_messages_by_next_try", "route", "next_try_at"),
)
