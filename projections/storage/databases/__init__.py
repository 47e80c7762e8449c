"""What differs between the databases that can hold a book. Only `store` and its neighbours use these."""

import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from events.errors import LoanlifeError
from projections.storage.databases.base import Database
from projections.storage.databases.sqlite import Sqlite

_EXPECTED = "--db should be a file's path or a URL such as postgresql://USER@HOST/NAME"
# A mistyped URL, or libpq's "host=... password=...". Taken for a path, its password would name a file.
_MEANT_FOR_A_SERVER = re.compile(
    r"^postgres(ql)?(\+\w+)?(:|//)|:[^/\\]*@|(^|[\s;])(password|host|dbname)\s*=", re.I
)


def database_at(location: str, scratch: bool = False) -> Database:
    """No message here repeats `location`, which may hold a password."""
    if "://" not in location:
        if _MEANT_FOR_A_SERVER.search(location):
            raise LoanlifeError(_EXPECTED)
        return Sqlite(URL.create("sqlite", database=location or "."), scratch)
    try:
        url = make_url(location)
    except (ArgumentError, ValueError):
        raise LoanlifeError(_EXPECTED) from None
    if url.get_backend_name() == "sqlite":
        return Sqlite(URL.create("sqlite", database=url.database or "."), scratch)
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise LoanlifeError(f"--db: a book is kept in SQLite or PostgreSQL, not {url.get_backend_name()}")
    if location.count("@") > 1:
        # The rest of the password would be taken for the host, and shown in the error.
        raise LoanlifeError("--db: write an @ in the user's name or password as %40")
    from projections.storage.databases.postgresql import Postgresql

    try:
        return Postgresql(url)
    except (ArgumentError, ValueError):
        raise LoanlifeError(_EXPECTED) from None
