"""Rejected events, kept with their reason and their original bytes until they are mended or dismissed."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from hashlib import blake2b

from sqlalchemy import select

from events.codec.parsing import Rejection
from projections.event_log import log
from projections.notices.whole_book import announce_rejects
from projections.operations.loads import storable as storable
from projections.storage.sql import IGNORE, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.kept import rejects
from projections.storage.tables.periods import load_rejects, loads

MENDED, DISMISSED, UNDONE = "mended", "dismissed", "undone"
_COLUMNS = "digest received_at source line event_id field reason original after_seq load_id"
# The cell that a file of rejected rows puts before each.
_REASON_CELL = re.compile(rb'^(?:"Line \d+: (?:[^"]|"")*"|Line \d+: [^,]*),')


def keep(db: Db, rejections: Sequence[Rejection], now: int, load_ids: Mapping[str, int] = {}) -> None:
    """A row is kept once, whichever file brings it again. `load_ids` is by source.

    Call it once the batch is in the log: only a later event can be a reject's mended form.
    """
    if not rejections:
        return
    new = _by_digest(db, rejections, load_ids)
    links = [
        (load_ids[each.source], _content(each), name) for name, each in new.items() if each.source in load_ids
    ]
    insert_rows(db, load_rejects, links, on_conflict=IGNORE)
    after_seq = log.last_seq(db)
    for name, closed_as in select_in(
        db, "SELECT digest, closed_as FROM rejects WHERE digest IN ({keys})", new
    ):
        if (again := new.pop(name)).source in load_ids:
            where = {"source": storable(again.source), "line": again.line, "load_id": load_ids[again.source]}
            reopened = {"closed_as": None, "after_seq": after_seq} if closed_as == UNDONE else {}
            db.execute(rejects.update().where(rejects.c.digest == name).values(where | reopened))
    rows = [
        (name, now, *_columns(_cleaned(each)), after_seq, load_ids.get(each.source))
        for name, each in new.items()
    ]
    insert_rows(db, rejects, rows, _COLUMNS.split(), IGNORE)
    announce_rejects(db, list(map(_cleaned, new.values())), now)


def _columns(each: Rejection) -> tuple[object, ...]:
    return each.source, each.line, each.event_id, each.field, each.reason, each.original


def _by_digest(db: Db, rejections: Sequence[Rejection], load_ids: Mapping[str, int]) -> dict[str, Rejection]:
    """Two equal rows of one file may be two payments, so both count. A message is known by its place."""
    query = "SELECT content, digest FROM load_rejects WHERE load_id = ? AND content IN ({keys})"
    contents = list(map(_content, rejections))
    turns = Counter(
        (number, row[0])
        for number in set(load_ids.values())
        for row in select_in(db, query, set(contents), number)
    )
    query = "SELECT digest FROM rejects WHERE digest IN ({keys})"
    by_place = {name for (name,) in select_in(db, query, map(digest, rejections))}
    found = {}
    for each, content in zip(rejections, contents, strict=True):
        if digest(each) in by_place or each.source not in load_ids:
            found[digest(each)] = each
        else:
            turns[key := (load_ids[each.source], content)] += 1
            found[f"{content}:{1 if each.event_id else turns[key]}"] = each
    return found


def digest(rejection: Rejection) -> str:
    where = storable(f"{rejection.source}\n{rejection.line}\n").encode()
    return blake2b(where + rejection.original, digest_size=16).hexdigest()


def _content(rejection: Rejection) -> str:
    return blake2b(as_it_came(rejection.original), digest_size=16).hexdigest()


def as_it_came(original: bytes) -> bytes:
    return _REASON_CELL.sub(b"", original).strip()


def _cleaned(rejection: Rejection) -> Rejection:
    source, field, reason = map(storable, (rejection.source, rejection.field, rejection.reason))
    return rejection._replace(source=source, field=field, reason=reason)


def close(db: Db, number: int, how: str = MENDED, note: str | None = None) -> None:
    """For good. `reading.feed.OPEN_REJECT` is the condition that a reject is still open."""
    db.execute(rejects.update().where(rejects.c.number == number).values(closed_as=how, closed_note=note))


def mended_by(db: Db, number: int, event_id: str) -> None:
    """It stays closed for as long as that event stays in the book."""
    db.execute(rejects.update().where(rejects.c.number == number).values(mended_by=event_id))


def close_with_their_load(db: Db, load_id: int) -> None:
    """Call it once the load is marked as undone."""
    link = load_rejects.c
    its_own = rejects.c.digest.in_(select(link.digest).where(link.load_id == load_id))
    standing = select(1).where(link.digest == rejects.c.digest, loads.c.number == link.load_id)
    elsewhere = standing.where(loads.c.undone_by.is_(None)).exists()
    still_open = rejects.update().where(its_own, ~elsewhere, rejects.c.closed_as.is_(None))
    db.execute(still_open.values(closed_as=UNDONE))
