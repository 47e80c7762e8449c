"""Asset quality: gross and net NPA, coverage, trends and roll rates."""

from collections.abc import Iterator

from events.rows import Row, money
from events.values import iso
from lifecycle.state.machines import ASSET_CLASSES
from lifecycle.state.records import OPEN
from projections.derived.roll_rates import month_start, state_of
from projections.event_log.checkpoints import BORROWERS_A_BATCH
from projections.reading import portfolio, positions, quality
from projections.reports.base import Report, ReportRequest, cell_of
from projections.storage.sql import batched
from projections.storage.store import Db


def npa(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for segment, figures in quality.npa(db, asked.as_of, asked.by, asked.branches).items():
        yield {"as_of": iso(asked.as_of), **asked.segment(segment), **figures}


def trend(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for segment, row in quality.trends(db, asked.since, asked.as_of, asked.by, None, asked.branches):
        yield {"as_of": row["as_of"], **asked.segment(segment), **row}


def roll_rates(db: Db, asked: ReportRequest) -> Iterator[Row]:
    if asked.cell is not None:
        yield from _rolled(db, asked)
        return
    for day in quality.month_ends(asked.since, asked.as_of):
        for segment, rows in quality.roll_rates(db, day, asked.by, asked.branches).items():
            for row in rows:
                yield {"from": row["from"], "as_of": row["as_of"], **asked.segment(segment), **row}


def _rolled(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """The accounts behind one roll, in the month of `as_of`."""
    from_class, to_state = cell_of(asked, ASSET_CLASSES, quality.ROLL_STATES)
    only = asked.only(asset_class=from_class, status=OPEN)
    for batch in batched(positions.as_of(db, month_start(asked.as_of) - 1, only), BORROWERS_A_BATCH):
        borrowers = sorted({opening.borrower_id for opening in batch})
        now = {each.account_id: each for each in portfolio.positions_of(db, borrowers, asked.as_of)}
        for opening in batch:
            if state_of(closing := now[opening.account_id]) == to_state:
                yield asked.account(closing) | {
                    "from_class": from_class,
                    "to_class": to_state,
                    "opening_outstanding": money(opening.outstanding_paise),
                    "outstanding": money(closing.outstanding_paise),
                    "dpd": closing.dpd(asked.as_of),
                }


REPORTS = (
    Report("npa", "Gross and net NPA, and coverage", npa),
    Report("trend", "Gross and net NPA at each month's end", trend),
    Report("roll-rates", "Moves between classes, month by month", roll_rates, drills=True),
)
