"""Whether anything has changed, at a cost that does not depend on the book's size."""

from sqlalchemy import func, select

from projections.storage.store import Db
from projections.storage.tables.access import audit
from projections.storage.tables.kept import corrections, log, rejects

_LAST = log.c.seq, rejects.c.number, corrections.c.number, audit.c.number


def revision(db: Db) -> str:
    """Differs after any event, rejection, correction or audited change."""
    row = db.execute(select(*(select(func.max(column)).scalar_subquery() for column in _LAST))).one()
    return ".".join(str(number or 0) for number in row)
