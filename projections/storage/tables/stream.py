"""Where the book stands in its Kafka topics, and what it has still to send. `rebuild` leaves these alone."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

stream_topics = Table(
    "stream_topics",
    metadata,
    Column("topic", Name, primary_key=True),
    Column("topic_id", Text, nullable=False),
    Column("followed", Integer, nullable=False),
    Column("loss", Text),
)

stream_partitions = Table(
    "stream_partitions",
    metadata,
    Column("topic", Name, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("next_offset", BigInteger, nullable=False),  # every message before this one is in the book
    Column("end_offset", BigInteger, nullable=False),
    Column("seen_at", BigInteger, nullable=False),
    Column("last_offset", BigInteger),
    Column("last_digest", Text),
)

# What is remembered of each row of core banking's tables, so that a change to it can be followed.
source_rows = Table(
    "source_rows",
    metadata,
    Column("name", Name, primary_key=True),
    Column("state", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

# The place, key and headers of a source's rejected message, by the reject's digest.
source_rejects = Table(
    "source_rejects",
    metadata,
    Column("digest", Name, primary_key=True),
    Column("message", LargeBinary, nullable=False),
)

# On PostgreSQL, when each process with a long transaction last showed that it was not frozen.
pulses = Table(
    "pulses",
    metadata,
    Column("writer", Name, primary_key=True),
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
    Column("shard", Integer, nullable=False, server_default="-1"),  # see `outbox.IN_TURN`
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
