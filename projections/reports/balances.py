"""The book by class, and the movements of its provisions and its gross NPA."""

from collections.abc import Iterator
from typing import NamedTuple

from events.rows import Row, money, ratio
from events.values import Day, Paise, iso, iso_or_none
from lifecycle.state.machines import ASSET_CLASSES, NON_PERFORMING, NPA
from lifecycle.state.records import OPEN, Position
from projections.derived.totals import BOOK, MEASURES, Tally
from projections.reading import feed, portfolio, positions
from projections.reading.totals import across, sums
from projections.reports.base import Report, ReportRequest, one_of
from projections.storage.store import Db


def summary(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for segment, by_class in sums(db, asked.as_of, by=asked.by).items():
        whole = across(by_class)
        lines = {name: across(by_class, [name]) for name in ASSET_CLASSES} | {"total": whole}
        for name, line in lines.items():
            if line["accounts"] or not asked.by:
                yield {
                    "as_of": iso(asked.as_of),
                    **asked.segment(segment),
                    "asset_class": name,
                    "accounts": line["accounts"],
                    "outstanding": money(line["outstanding_paise"]),
                    "share_percent": ratio(line["outstanding_paise"], whole["outstanding_paise"]),
                    "overdue": money(line["overdue_paise"]),
                    "provision": money(line["provision_paise"]),
                }


class Movement(NamedTuple):
    """A balance over some classes, and the measures of the totals that move it, by their column."""

    balance: str
    classes: tuple[str, ...]
    measures: dict[str, str]

    def rows(self, db: Db, asked: ReportRequest) -> Iterator[Row]:
        if asked.cell is None:
            return self._statement(db, asked)
        column = one_of("cell", asked.cell, ("opening", *self.measures, "closing"))
        if column in self.measures:
            return _moved(db, asked, self.measures[column])
        return self._held(db, asked, asked.as_of if column == "closing" else asked.since - 1)

    def _statement(self, db: Db, asked: ReportRequest) -> Iterator[Row]:
        # The closing balance is read, not worked out from the movements, so that the two check each other.
        opening = sums(db, asked.since - 1, by=asked.by)
        during = sums(db, asked.as_of, asked.since, asked.by)
        for segment, closing in sums(db, asked.as_of, by=asked.by).items():
            moved = across(during.get(segment, {}))
            yield {
                "from": iso(asked.since),
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "opening": money(across(opening.get(segment, {}), self.classes)[self.balance]),
                **{name: money(moved[measure]) for name, measure in self.measures.items()},
                "closing": money(across(closing, self.classes)[self.balance]),
            }

    def _held(self, db: Db, asked: ReportRequest, day: Day) -> Iterator[Row]:
        for position in positions.as_of(db, day, asked.only(status=OPEN)):
            if position.asset_class in self.classes and (paise := getattr(position, self.balance)):
                yield _behind(asked, position, day, paise)


def _moved(db: Db, asked: ReportRequest, measure: str) -> Iterator[Row]:
    index, tally = MEASURES.index(measure), Tally()
    for before, after in portfolio.moves(db, asked.since, asked.as_of, asked.only()):
        if measure.startswith("npa_") and not _touches_npa(before, after):
            continue
        # The tally that made the totals also picks out their parts, so the two cannot differ.
        tally.add([(before, after)])
        if paise := sum(row[index] for key, row in tally.drain().items() if key[0] == BOOK):
            yield _behind(asked, after, after.day, paise)


def _touches_npa(before: Position | None, after: Position) -> bool:
    return bool(after.written_off_paise) or any(each and each.asset_class in NPA for each in (before, after))


def _behind(asked: ReportRequest, position: Position, day: Day, paise: Paise) -> Row:
    return asked.account(position) | {
        "date": iso(day),
        "asset_class": position.asset_class,
        "amount": money(paise),
        "reason": position.reason,
    }


provisions = Movement(
    "provision_paise",
    ASSET_CLASSES,
    {
        "made": "provision_made_paise",
        "written_back": "provision_written_back_paise",
        "used_for_write_offs": "provision_used_paise",
    },
)
npa_movement = Movement(
    "outstanding_paise",
    NON_PERFORMING,
    {
        "additions": "npa_added_paise",
        "upgrades": "npa_upgraded_paise",
        "recoveries": "npa_recovered_paise",
        "write_offs": "npa_written_off_paise",
    },
)


def npa_borrowers(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for row in positions.npa_borrowers(db, asked.as_of):
        yield {
            "as_of": iso(asked.as_of),
            "borrower_id": row.borrower_id,
            "npa_date": iso_or_none(row.npa_date),
            "npa_source": row.npa_source,
            "accounts": row.accounts,
            "outstanding": money(int(row.outstanding_paise)),
            "provision": money(int(row.provision_paise)),
        }


REPORTS = (
    Report("summary", "The book by asset class", summary),
    Report("provisions", "Movement of provisions", provisions.rows, drills=True),
    Report("npa-movement", "Movement of gross NPA", npa_movement.rows, drills=True),
    Report("npa-borrowers", "Who is NPA, and through which account", npa_borrowers, splits=False),
    Report(
        "corrections", "Every change to a closed day", lambda db, _: feed.correction_rows(db), splits=False
    ),
)
