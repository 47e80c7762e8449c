"""Where the book stands in its Kafka topic, and what it has still to send. `rebuild` leaves these alone."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

stream_partitions = Table(
    "stream_partitions",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("next_offset", BigInteger, nullable=False),  # every message before this one is in the book
    Column("end_offset", BigInteger, nullable=False),
    Column("seen_at", BigInteger, nullable=False),
)

# Day-ends that wait for the book to reach the offsets at which the partitions stood.
stream_day_ends = Table(
    "stream_day_ends",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("day", Integer, nullable=False),
    Column("source", Text, nullable=False),
    Column("line", BigInteger, nullable=False),
    Column("body", Text),  # none where the worker's own timetable closes the day
    Column("ends", Text, nullable=False),
)

# A row holds many notices, because a row for each would cost more than making them.
outbox = Table(
    "outbox",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("made_at", BigInteger, nullable=False),
    Column("notices", Integer, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

notice_states = Table(
    "notice_states",
    metadata,
    Column("borrower_id", Name, primary_key=True),
    Column("sequence", BigInteger, nullable=False),
    Column("due_on", Integer, nullable=False),  # once this day is open, provisional notices are due
    Column("provisional", LargeBinary),  # what they have said, and no official notice has yet replaced
    Index("notice_states_by_due", "due_on", "borrower_id"),
    sqlite_with_rowid=False,
)
