"""The indexes behind search and branch scope. Rows are only added, so a reader checks what it finds."""

from sqlalchemy import Column, Table, Text

from projections.storage.tables.base import Name, metadata

# Every branch that an account is in, has been in or is to be in. Its position says which holds on a day.
account_branches = Table(
    "account_branches",
    metadata,
    Column("branch", Name, primary_key=True),
    Column("account_id", Name, primary_key=True),
    sqlite_with_rowid=False,
)

account_words = Table(
    "account_words",
    metadata,
    Column("word", Name, primary_key=True),
    Column("account_id", Name, primary_key=True),
    Column("beside", Text, nullable=False),  # the text's other words, each after a space
    sqlite_with_rowid=False,
)

DERIVED = [account_branches, account_words]
