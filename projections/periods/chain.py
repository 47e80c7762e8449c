"""The log and the audit log, each chained by digests, so that a changed, added or removed row shows.

A link is the SHA-256 of the link before it and of its rows as one JSON array. Links are added only by a
writer that has the book to itself, so shared writers never wait for one another here.
"""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

from msgspec.json import encode

from events.rows import Row
from projections.storage.sql import insert_rows
from projections.storage.store import Db
from projections.storage.tables.periods import seals

_ROWS_A_LINK = 2000
# The columns are part of every stored digest, so these lists never change.
_CHAINS = {
    "log": ("seq", "event_id, type, scope, subject, day, received_at, schema_version, ignored, body"),
    "audit": ("number", '"at", actor, address, action, subject, detail'),
}
_TITLES = {"log": "the log", "audit": "the audit log"}


def head(db: Db, chain: str) -> tuple[int, str]:
    query = f"SELECT through, digest FROM seals WHERE chain = '{chain}' ORDER BY through DESC LIMIT 1"
    row = db.exec_driver_sql(query).first()
    return (row[0], row[1]) if row else (0, "")


def seal(db: Db) -> None:
    for chain in _CHAINS:
        through, digest = head(db, chain)
        while rows := _rows(db, chain, f"> {through}"):
            through, digest = rows[-1][0], _link(digest, rows)
            insert_rows(db, seals, [(chain, through, digest)])
            if len(rows) < _ROWS_A_LINK:
                break


def heads(db: Db) -> Row:
    return {chain: dict(zip(("through", "digest"), head(db, chain), strict=True)) for chain in _CHAINS}


def has_link(db: Db, chain: str, through: int, digest: str) -> bool:
    query = seals.select().where(seals.c.chain == chain, seals.c.through == through, seals.c.digest == digest)
    return not through or db.execute(query).first() is not None


def faults(db: Db) -> Iterator[str]:
    for chain, (key, _) in _CHAINS.items():
        after, before = -(2**62), ""
        query = (
            f"SELECT through, digest FROM seals WHERE chain = '{chain}' AND through > {{}} ORDER BY through"
        )
        while links := db.exec_driver_sql(f"{query.format(after)} LIMIT 1000").all():
            for through, digest in links:
                rows = _rows(db, chain, f"> {after} AND {key} <= {through}", _ROWS_A_LINK + 1)
                if _link(before, rows) != digest:
                    span = f"rows {max(after, 0) + 1} to {through}"
                    yield f"{_TITLES[chain]} has been altered: {span} do not match their digest"
                after, before = through, digest


def _rows(db: Db, chain: str, where: str, limit: int = _ROWS_A_LINK) -> Sequence[Any]:
    key, columns = _CHAINS[chain]
    query = f"SELECT {key}, {columns} FROM {chain} WHERE {key} {where} ORDER BY {key} LIMIT {limit}"
    with db.exec_driver_sql(query) as result:
        return result.cursor.fetchall()


def _link(before: str, rows: Sequence[Any]) -> str:
    return sha256(before.encode() + encode(rows)).hexdigest()
