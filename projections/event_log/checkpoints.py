"""Each borrower's saved state, and the day on which it next wakes."""

from collections.abc import Iterator, Sequence

from sqlalchemy import func, select, tuple_

from events.values import Day
from projections.storage.sql import else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import borrowers

# Enough to spread the cost of a statement, and few enough that their histories fit in little memory.
BORROWERS_A_BATCH = 200

# A borrower, the day on which it wakes, the day that its state is of, and that state.
Saved = tuple[str, Day, Day, bytes]


def wake_by(db: Db, days: Sequence[tuple[str, Day]]) -> None:
    """Wake each borrower no later than its day, adding those that are new.

    This locks each row, changed or not, so shared writers call it once, sorted, before reading a history.
    """
    sooner = else_update(borrowers, "wake_on") + " WHERE excluded.wake_on < borrowers.wake_on"
    insert_rows(db, borrowers, [(*row, 0) for row in days], ("borrower_id", "wake_on", "through"), sooner)


def load(db: Db, borrower_ids: Sequence[str]) -> dict[str, bytes | None]:
    query = "SELECT borrower_id, checkpoint FROM borrowers WHERE borrower_id IN ({keys})"
    return dict(select_in(db, query, borrower_ids))


def save(db: Db, rows: Sequence[Saved]) -> None:
    insert_rows(db, borrowers, rows, on_conflict=else_update(borrowers, "wake_on", "through", "checkpoint"))


def wake_days(db: Db, borrower_ids: Sequence[str]) -> dict[str, Day]:
    query = "SELECT borrower_id, wake_on FROM borrowers WHERE borrower_id IN ({keys})"
    return dict(select_in(db, query, borrower_ids))


def count_waking(db: Db, through: Day) -> int:
    return db.scalar(select(func.count()).where(borrowers.c.wake_on <= through)) or 0


def count(db: Db) -> int:
    return db.scalar(select(func.count()).select_from(borrowers)) or 0


def waking(db: Db, through: Day) -> Iterator[list[str]]:
    """Batches of the borrowers to which something happens by `through`. No other row is read."""
    order = borrowers.c.wake_on, borrowers.c.borrower_id
    query = select(*order).where(borrowers.c.wake_on <= through).order_by(*order).limit(BORROWERS_A_BATCH)
    page = db.execute(query).all()
    while page:
        yield [borrower_id for _, borrower_id in page]
        page = db.execute(query.where(tuple_(*order) > tuple(page[-1]))).all()


def everyone(db: Db) -> Iterator[list[str]]:
    query = select(borrowers.c.borrower_id).order_by(borrowers.c.borrower_id).limit(BORROWERS_A_BATCH)
    after = ""
    while page := list(db.scalars(query.where(borrowers.c.borrower_id > after))):
        after = page[-1]
        yield page
