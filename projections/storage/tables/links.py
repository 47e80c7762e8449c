"""The table behind `projections.links`."""

from sqlalchemy import Column, Table

from projections.storage.tables.base import Name, metadata

# Each link is stored both ways round.
borrower_links = Table(
    "borrower_links",
    metadata,
    Column("borrower_id", Name, primary_key=True),
    Column("other_id", Name, primary_key=True),
    sqlite_with_rowid=False,
)

DERIVED = [borrower_links]
