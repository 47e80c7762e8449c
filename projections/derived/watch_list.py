"""Storing each borrower's next slip, and the slips added up by day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from events.values import Day
from lifecycle.forecast.next_slip import NextSlip
from lifecycle.state.records import DIMENSIONS
from projections.derived.totals import BOOK
from projections.storage.sql import delete_in, else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.sums import Sums, add_to_table
from projections.storage.tables.reporting import next_slips, slip_totals

_LOAD = f"SELECT {', '.join(NextSlip._fields)} FROM next_slips WHERE borrower_id IN ({{keys}})"
_OVERWRITE = else_update(next_slips, *NextSlip._fields[1:])


class SlipTally:
    """Changes to the totals of the watch list that are not yet stored."""

    def __init__(self) -> None:
        self._rows: defaultdict[tuple[str, str, Day], list[int]] = defaultdict(lambda: [0, 0, 0])

    def add(self, slips: Iterable[NextSlip], sign: int = 1) -> None:
        for slip in slips:
            for dimension in (BOOK, *DIMENSIONS):
                row = self._rows[dimension, getattr(slip, dimension, ""), slip.slips_on]
                row[0] += sign
                row[1] += sign * slip.outstanding_paise
                row[2] += sign * (slip.cure_paise or 0)

    def drain(self) -> Sums:
        rows: Sums = {key: row for key, row in self._rows.items() if any(row)}
        self._rows.clear()
        return rows

    def store(self, db: Db) -> None:
        add_to_table(db, slip_totals, self.drain())


def load(db: Db, borrower_ids: Sequence[str]) -> set[NextSlip]:
    return set(map(NextSlip._make, select_in(db, _LOAD, borrower_ids)))


def replace(db: Db, borrower_ids: Sequence[str], slips: set[NextSlip], tally: SlipTally) -> None:
    """`slips` are all that these borrowers now have. Only what differs is written."""
    stored = load(db, borrower_ids)
    gone, new = stored - slips, slips - stored
    cured = {slip.borrower_id for slip in gone} - {slip.borrower_id for slip in new}
    delete_in(db, next_slips.c.borrower_id, sorted(cured))
    add(db, new)
    tally.add(gone, -1)
    tally.add(new)


def add(db: Db, slips: Iterable[NextSlip]) -> None:
    insert_rows(db, next_slips, sorted(slips), on_conflict=_OVERWRITE)


def strays(db: Db) -> Iterator[str]:
    query = """SELECT borrower_id FROM next_slips s
        WHERE NOT EXISTS (SELECT 1 FROM borrowers b WHERE b.borrower_id = s.borrower_id)"""
    for (name,) in db.exec_driver_sql(query):
        yield f"borrower {name} is on the watch list but not in the book"
