"""What keeps shared writers apart on PostgreSQL.

Each takes its locks in one order: event ids, accounts, borrowers, totals; and each kind sorted.
The last two are the row locks of `checkpoints.wake_by` and of the totals' upsert. An event id or an
account may have no row yet, so its name is inserted into `claims`, where a second writer of that name
waits for the first to end. Unlike advisory locks, these take no room in the server's lock table.
"""

from collections.abc import Iterable

from sqlalchemy import Connection

_SHARED, _CLAIMED = "loanlife_shared", "loanlife_claimed"


def begin(db: Connection, shared: bool) -> None:
    db.info[_SHARED], db.info[_CLAIMED] = shared, set()


def is_shared(db: Connection) -> bool:
    return bool(db.info.get(_SHARED))


def needed(db: Connection) -> bool:
    """Whether another writer may be running beside this one."""
    return db.dialect.name == "postgresql" and is_shared(db)


def claim(db: Connection, kind: str, keys: Iterable[str]) -> None:
    """Wait for any other writer that has claimed one of these, and hold them until the commit."""
    if not needed(db):
        return
    held = db.info[_CLAIMED]
    if names := sorted({f"{kind} {key}" for key in keys} - held):
        db.exec_driver_sql("INSERT INTO claims SELECT unnest(%s::text[])", (names,))
        held.update(names)


def end(db: Connection) -> None:
    """Called just before the commit."""
    if held := db.info.pop(_CLAIMED):
        db.exec_driver_sql("DELETE FROM claims WHERE name = ANY(%s::text[])", (list(held),))
