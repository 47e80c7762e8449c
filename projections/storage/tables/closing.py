"""A day-end or a long load that is under way. All of these are empty once it has finished."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table

from lifecycle.forecast.next_slip import NextSlip
from projections.storage.tables.base import Name, metadata, record_table

# One row at most.
closings = Table(
    "closings",
    metadata,
    Column("started_at", BigInteger, primary_key=True, autoincrement=False),
    Column("closed", Integer, nullable=False),
    Column("through", Integer, nullable=False),
)

open_shards = Table("open_shards", metadata, Column("shard", Integer, primary_key=True, autoincrement=False))

# What the borrowers that are ahead will add to the totals. Each writer adds rows, so none waits for another.
coming_sums = Table(
    "coming_sums",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("woken", Integer, nullable=False),
    Column("cells", Integer, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

# The official rows of the watch list, for the borrowers that are ahead.
earlier_slips = record_table("earlier_slips", NextSlip, ("borrower_id", "account_id"))

# Borrowers whose days after `closed` are still to be announced, once `through` is official.
unannounced = Table(
    "unannounced",
    metadata,
    Column("borrower_id", Name, primary_key=True),
    Column("shard", Integer, nullable=False),
    Column("closed", Integer, nullable=False),
    Column("through", Integer, nullable=False),
    Index("unannounced_by_shard", "through", "shard", "borrower_id"),
    sqlite_with_rowid=False,
)

uncorrected = Table(
    "uncorrected",
    metadata,
    Column("borrower_id", Name, primary_key=True),
    Column("day", Integer, nullable=False),
    Column("event_id", Name, nullable=False),  # its earliest late event, which is of that day
    sqlite_with_rowid=False,
)
