"""Small tables that spare the reports and the dashboard a scan of the positions."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table

from lifecycle.forecast.next_slip import NextSlip
from projections.storage.tables.base import Name, Serial, metadata, record_table

# Each day's change in where the accounts that began its month in `from_class` now stand.
rolls = Table(
    "rolls",
    metadata,
    Column("dimension", Name, primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("segment", Name, primary_key=True),
    Column("from_class", Name, primary_key=True),
    Column("to_state", Name, primary_key=True),
    Column("accounts", BigInteger, nullable=False),
    Column("opening_paise", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

next_slips = record_table("next_slips", NextSlip, ("borrower_id", "account_id"))
Index("next_slips_by_day", next_slips.c.slips_on, next_slips.c.borrower_id)

SLIP_MEASURES = ("borrowers", "outstanding_paise", "cure_paise")
slip_totals = Table(
    "slip_totals",
    metadata,
    Column("dimension", Name, primary_key=True),
    Column("segment", Name, primary_key=True),
    Column("slips_on", Integer, primary_key=True),
    *(Column(name, BigInteger, nullable=False) for name in SLIP_MEASURES),
    sqlite_with_rowid=False,
)

# What corrections changed in the journal of closed days. It records arrival, so `rebuild` keeps it.
journal_corrections = Table(
    "journal_corrections",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("dimension", Name, nullable=False),
    Column("posted_on", Integer, nullable=False),
    Column("day", Integer, nullable=False),
    Column("segment", Name, nullable=False),
    Column("entry", Name, nullable=False),
    Column("amount_paise", BigInteger, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Index("journal_corrections_by_posting", "dimension", "posted_on"),
    Index("journal_corrections_by_day", "dimension", "day"),
)

DERIVED = [rolls, next_slips, slip_totals]
