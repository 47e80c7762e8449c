"""Loads, signed periods, control totals and the seals of the digest chains."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text

from projections.storage.tables.base import Name, Serial, metadata

# One file that was stored. The log's rows from `after_seq` to `last_seq` include all that it added.
loads = Table(
    "loads",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("token", Name, nullable=False, unique=True),
    Column("source", Text, nullable=False),
    Column("sheets", Text, nullable=False),  # a JSON list of its tables' names
    Column("loaded_by", Name, nullable=False),
    Column("loaded_at", BigInteger, nullable=False),
    Column("digest", Name, nullable=False),
    *(Column(name, BigInteger, nullable=False) for name in ("stored", "repeated", "rejected")),
    Column("after_seq", BigInteger, nullable=False),
    Column("last_seq", BigInteger, nullable=False),
    Column("undone_by", Name),  # the id of the log's entry
)

# Rows of one load that came again in another. Load 0 is a feed, which is never undone.
load_repeats = Table(
    "load_repeats",
    metadata,
    Column("load_id", BigInteger, primary_key=True, autoincrement=False),
    Column("seq", BigInteger, primary_key=True, autoincrement=False),
    Column("sheet", Integer, nullable=False),
    Column("line", BigInteger, nullable=False),
    Index("load_repeats_by_row", "seq"),
    sqlite_with_rowid=False,
)

load_rejects = Table(
    "load_rejects",
    metadata,
    Column("load_id", BigInteger, primary_key=True, autoincrement=False),
    Column("content", Name, primary_key=True),
    Column("digest", Name, primary_key=True),
    Index("load_rejects_by_reject", "digest"),
    sqlite_with_rowid=False,
)

# A table's rejected and waiting rows under its own headings, as CSV.
files_to_mend = Table(
    "files_to_mend",
    metadata,
    Column("load_id", BigInteger, primary_key=True, autoincrement=False),
    Column("source", Name, primary_key=True),
    Column("body", Text, nullable=False),
)

# Each link covers the rows of the log or the audit log that follow the link before it.
seals = Table(
    "seals",
    metadata,
    Column("chain", Name, primary_key=True),
    Column("through", BigInteger, primary_key=True, autoincrement=False),
    Column("digest", Name, nullable=False),
    sqlite_with_rowid=False,
)

# The positions and reports of a signed day, as compressed JSON rows. The log's entry has their digests.
signed_rows = Table(
    "signed_rows",
    metadata,
    Column("day", Integer, primary_key=True, autoincrement=False),
    Column("part", Name, primary_key=True),
    Column("starts", Name, primary_key=True),  # the first account, or the piece's number
    Column("body", LargeBinary, nullable=False),
)

# The journal of the days that a reopening took back, as it had been posted.
withdrawn_vouchers = Table(
    "withdrawn_vouchers",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("reopening", Integer, nullable=False),
    Column("dimension", Name, nullable=False),
    Column("posted_on", Integer, nullable=False),
    Column("day", Integer, nullable=False),
    Column("segment", Name, nullable=False),
    Column("entry", Name, nullable=False),
    Column("amount_paise", BigInteger, nullable=False),
)

# The control totals that the book does not agree with. They keep the alert up to date.
control_differences = Table(
    "control_differences",
    metadata,
    Column("day", Integer, primary_key=True, autoincrement=False),
    *(Column(name, Name, primary_key=True) for name in ("figure", "dimension", "segment")),
    Column("theirs", BigInteger, nullable=False),
    Column("ours", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

DERIVED = [control_differences]
