"""The fixed shards into which borrowers fall, and how far a day-end has got through them."""

from collections.abc import Collection, Iterable
from typing import NamedTuple
from zlib import crc32

from sqlalchemy import select

from events.values import Day
from projections.storage.sql import delete_in, insert_rows
from projections.storage.store import Db
from projections.storage.tables.closing import closings, open_shards

# Stored with each borrower, so a change here needs a migration.
ALL = range(64)


def shard_of(name: str) -> int:
    """Ids that differ only at the end are neighbours on the disk, so one shard writes their pages."""
    return crc32(name[:-2].encode()) % len(ALL)


def among(shards: Iterable[int], column: str = "shard") -> str:
    """As a condition in SQL. Naming every shard lets a query use the index that begins with them."""
    return f"{column} IN ({', '.join(map(str, shards)) or 'NULL'})"


class Closing(NamedTuple):
    """A day-end under way. A borrower that it has brought to `through` is *ahead* of the book."""

    started_at: int
    closed: Day
    through: Day


def under_way(db: Db) -> Closing | None:
    row = db.exec_driver_sql("SELECT started_at, closed, through FROM closings").first()
    return Closing._make(row) if row else None


def begin(db: Db, closing: Closing, shards: Iterable[int]) -> None:
    """The caller has the book to itself, so every later writer knows of the day-end."""
    insert_rows(db, closings, [closing])
    insert_rows(db, open_shards, [(shard,) for shard in shards])


def still_open(db: Db) -> list[int]:
    return sorted(db.scalars(select(open_shards.c.shard)))


def mark_closed(db: Db, shards: Collection[int]) -> None:
    delete_in(db, open_shards.c.shard, sorted(shards))


def end(db: Db) -> None:
    db.execute(open_shards.delete())
    db.execute(closings.delete())
