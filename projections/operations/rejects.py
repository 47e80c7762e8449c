"""Rejected events, kept with their reason and their original bytes."""

from collections.abc import Sequence
from hashlib import blake2b

from events.codec.parsing import Rejection
from projections.notices.whole_book import announce_rejects
from projections.storage.sql import IGNORE, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.kept import rejects

_COLUMNS = tuple(rejects.columns.keys())[1:]


def keep(db: Db, rejections: Sequence[Rejection], now: int) -> None:
    """Loading the same file again adds no second copy."""
    new = {digest(each): _cleaned(each) for each in rejections}
    for (kept,) in select_in(db, "SELECT digest FROM rejects WHERE digest IN ({keys})", list(new)):
        del new[kept]
    rows = [
        (name, now, each.source, each.line, each.event_id, each.field, each.reason, each.original)
        for name, each in new.items()
    ]
    insert_rows(db, rejects, rows, _COLUMNS, IGNORE)
    announce_rejects(db, list(new.values()), now)


def digest(rejection: Rejection) -> str:
    where = storable(f"{rejection.source}\n{rejection.line}\n").encode()
    return blake2b(where + rejection.original, digest_size=16).hexdigest()


def _cleaned(rejection: Rejection) -> Rejection:
    source, field, reason = map(storable, (rejection.source, rejection.field, rejection.reason))
    return rejection._replace(source=source, field=field, reason=reason)


def storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
