"""What was signed. It is kept as the rows that were shown, so no later rule or release can change it."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from itertools import groupby
from typing import Any

from sqlalchemy import func, select

from events.errors import LoanlifeError, NotFoundError
from events.rows import Figure, Row
from events.values import Day, iso
from projections.event_log import entries
from projections.event_log.entries import Entry
from projections.periods import chain
from projections.storage.sql import batched, insert_rows, streamed
from projections.storage.store import Db
from projections.storage.tables.periods import signed_rows

ACCOUNTS = "accounts"
ROWS_A_PIECE = 500
# Some rows, by column, which packs far smaller.
Piece = dict[str, Sequence[Any]]
_IS_A_FIGURE = re.compile(r"-?\d+\.\d+").fullmatch


def part_name(report: str, by: str | None = None, since: Day | None = None) -> str:
    return report + (f"-by-{by}" if by else "") + (f"-from-{iso(since)}" if since else "")


def periods(db: Db) -> dict[Day, Entry]:
    return {entry.day: entry for entry in entries.of_a_kind(db, entries.SIGNED)}


def period(db: Db, day: Day) -> Entry:
    if entry := (found := periods(db)).get(day):
        return entry
    others = f" These are: {', '.join(map(iso, sorted(found)[-8:]))}." if found else ""
    raise NotFoundError(f"{iso(day)} is not a signed day.{others}")


def by_column(rows: Iterable[Row]) -> Iterator[Piece]:
    for names, alike in groupby(rows, tuple):
        for piece in batched(alike, ROWS_A_PIECE):
            yield dict(zip(names, zip(*(row.values() for row in piece), strict=True), strict=True))


def keep(db: Db, day: Day, part: str, pieces: Iterable[Piece]) -> str:
    """Returns the part's digest."""
    digests = list[bytes]()
    for piece in pieces:
        columns = list(piece.values())
        figures = [at for at, column in enumerate(columns) if Figure in set(map(type, column))]
        body = json.dumps([list(piece), figures, columns], separators=(",", ":")).encode()
        starts = piece["account_id"][0] if part == ACCOUNTS else f"{len(digests):09}"
        insert_rows(db, signed_rows, [(day, part, starts, zlib.compress(body, 3))])
        digests.append(sha256(body).digest())
    return sha256(b"".join(digests)).hexdigest()


def digest_of(day: Day, record: Row) -> str:
    """One digest for all that a signing says, its parts' digests and the chains' heads among it."""
    said = {name: value for name, value in record.items() if name != "digest"} | {"as_of": iso(day)}
    return sha256(json.dumps(said, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _pieces(day: Day, part: str) -> Any:
    return select(signed_rows.c.body).where(signed_rows.c.day == day, signed_rows.c.part == part)


def rows(db: Db, day: Day, part: str, after_account: str = "") -> Iterator[Row]:
    starts = signed_rows.c.starts
    first = _pieces(day, part).with_only_columns(func.max(starts)).where(starts <= after_account)
    query = _pieces(day, part).where(starts >= (db.scalar(first) or "")).order_by(starts)
    for (body,) in streamed(db, query):
        yield from (row for row in _unpacked(body) if not after_account or row["account_id"] > after_account)


def accounts(db: Db, day: Day, account_ids: Sequence[str]) -> Iterator[Row | None]:
    """The signed row of each of these sorted ids. Only the pieces that hold them are read."""
    piece, last = dict[str, Row](), ""
    for name in account_ids:
        if name > last:
            query = _pieces(day, ACCOUNTS).where(signed_rows.c.starts <= name)
            body = db.scalar(query.order_by(signed_rows.c.starts.desc()).limit(1))
            piece = {row["account_id"]: row for row in (_unpacked(body) if body else ())}
            last = max(piece, default="")
        yield piece.get(name)


def _unpacked(body: bytes) -> Iterator[Row]:
    try:
        names, figures, columns = json.loads(zlib.decompress(body))
    except (zlib.error, ValueError):
        raise LoanlifeError("The signed figures are damaged. Run `loanlife verify`.") from None
    for at in figures:
        columns[at] = [
            Figure(each) if type(each) is str and _IS_A_FIGURE(each) else each for each in columns[at]
        ]
    return (dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True))


def faults(db: Db) -> Iterator[str]:
    found = periods(db)
    for day in set(db.scalars(select(signed_rows.c.day).distinct())) - found.keys():
        yield f"the log has lost the signing of {iso(day)}"
    for day, entry in found.items():
        start = f"the period signed as of {iso(day)}"
        if digest_of(day, entry.fields) != entry.fields["digest"]:
            yield f"{start}: its record does not match its digest"
        for name, link in entry.fields["heads"].items():
            if not chain.has_link(db, name, link["through"], link["digest"]):
                yield f"{start}: the chain of the {name} no longer has the head that was signed"
        for part, digest in entry.fields["parts"].items():
            if _stored_digest(db, day, part) != digest:
                yield f"{start}: {part} has been altered"


def _stored_digest(db: Db, day: Day, part: str) -> str:
    bodies = streamed(db, _pieces(day, part).order_by(signed_rows.c.starts))
    try:
        return sha256(b"".join(sha256(zlib.decompress(body)).digest() for (body,) in bodies)).hexdigest()
    except (zlib.error, TypeError):
        return ""
