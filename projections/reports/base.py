"""What a report is, and what it is asked."""

import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date
from itertools import takewhile
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from events.errors import LoanlifeError, shown
from events.rows import Row, money
from events.values import Day, iso, iso_or_none
from lifecycle.recovery.debts import exposure_paise, owing
from lifecycle.rules.loss_model import LossModel
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.machines import SEVERITY, STANDARD
from lifecycle.state.records import DIMENSIONS, Position
from projections.event_log.loader import Failures
from projections.reading.expected_loss import Estimates
from projections.reading.positions import Filter
from projections.reading.recovery import LoadedBorrower, borrowers
from projections.reading.scope import Branches
from projections.storage.store import Db

_NO_OPTIONS: Mapping[str, str] = MappingProxyType({})


def financial_year_start(day: Day) -> Day:
    when = date.fromordinal(day)
    return date(when.year - (when.month < 4), 4, 1).toordinal()


class ReportRequest(NamedTuple):
    """A period from the start of `since` to the end of `as_of`, and a dimension to split it by."""

    as_of: Day
    since: Day
    by: str | None
    rulebook: Rulebook
    cell: str | None = None  # ROW:COLUMN, to list the accounts behind one figure
    within: str | None = None  # one segment of `by`
    options: Mapping[str, str] = _NO_OPTIONS
    left_out: Failures | None = None  # gathers the borrowers that cannot be worked out
    # For expected credit loss, in place of the model that the book has adopted.
    model: LossModel | None = None
    estimates: Estimates | None = None
    branches: Branches = None  # the user's scope; `scoping` says how each report keeps to it

    def segment(self, name: str) -> Row:
        return {self.by: name} if self.by else {}

    def only(self, **fields: str) -> Filter:
        """A filter on positions that also keeps to the segment asked for."""
        segment = {self.by: self.within} if self.by and self.within is not None else {}
        return Filter(**segment, **fields, branches=self.branches)

    def borrowers(
        self, db: Db, ids: Iterable[str], day: Day = 0, with_history: bool = False
    ) -> Iterator[LoadedBorrower]:
        return borrowers(db, day or self.as_of, self.rulebook, ids, self.left_out, with_history)

    def account(self, position: Position) -> Row:
        """The first fields of a row that lists an account."""
        return {
            "as_of": iso(self.as_of),
            **self.segment(getattr(position, self.by) if self.by else ""),
            "account_id": position.account_id,
            "borrower_id": position.borrower_id,
        }


class Report(NamedTuple):
    name: str
    title: str
    rows: Callable[[Db, ReportRequest], Iterable[Row]]
    splits: bool = True  # whether it can be split by branch, product or sector
    drills: bool = False  # whether it takes a cell
    options: Mapping[str, str] = (
        _NO_OPTIONS  # what each option means. None may name a file: the API takes them
    )
    starts: Callable[[Day], Day] = financial_year_start  # the period's first day, where none is given
    starts_by_rule: Callable[[Day, Rulebook], Day] | None = None  # in its place, where the rulebook says

    def headings(self, by: str | None = None) -> list[str]:
        """For a file with no rows."""
        listed = tomllib.loads(Path(__file__).with_name("headings.toml").read_text("utf-8"))
        names = listed[self.name].split()
        days = list(takewhile({"from", "as_of", "date", "value_date"}.__contains__, names))
        return list(dict.fromkeys([*days, *filter(None, [by]), *names]))

    def first_day(self, day: Day, rulebook: Rulebook) -> Day:
        return self.starts_by_rule(day, rulebook) if self.starts_by_rule else self.starts(day)

    def check(self, by: str | None, segment: str | None, cell: str | None, options: Collection[str]) -> None:
        if by is not None and not (self.splits and by in DIMENSIONS):
            choices = f"use one of {', '.join(DIMENSIONS)}" if self.splits else "it cannot be split"
            raise LoanlifeError(f"{self.name} cannot be split by {shown(by)}; {choices}.")
        if segment is not None and by is None:
            raise LoanlifeError(f"segment: say what {shown(segment)} is, with by: {', '.join(DIMENSIONS)}")
        if cell is not None and not self.drills:
            raise LoanlifeError(f"cell: {self.name} has no cells to list")
        for name in options:
            if name not in self.options:
                known = f"use {', '.join(self.options)}" if self.options else "it takes none"
                raise LoanlifeError(f"{self.name} has no option {shown(name)}; {known}.")

    def run(self, db: Db, asked: ReportRequest) -> Iterator[Row]:
        if asked.since > asked.as_of:
            raise LoanlifeError(
                f"The period starts on {iso(asked.since)}, after its end on {iso(asked.as_of)}."
            )
        for row in self.rows(db, asked):
            if asked.within is None or row[asked.by or ""] == asked.within:
                yield row


def one_of(what: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise LoanlifeError(f"{what}: {shown(value)} is not one of {', '.join(choices)}")
    return value


def cell_of(asked: ReportRequest, rows: Collection[str], columns: Collection[str]) -> tuple[str, str]:
    row, _, column = (asked.cell or "").rpartition(":")
    if row not in rows or column not in columns:
        raise LoanlifeError(
            f"cell: {shown(asked.cell)} should be ROW:COLUMN. "
            f"Rows: {', '.join(rows)}. Columns: {', '.join(columns)}."
        )
    return row, column


def checked_dimension(by: str | None) -> str | None:
    return None if by is None else one_of("by", by, DIMENSIONS)


def borrower_row(known: LoadedBorrower, day: Day) -> Row:
    accounts = owing(known.state)
    return {
        "as_of": iso(day),
        "borrower_id": known.state.borrower_id,
        "name": known.name,
        "asset_class": max(
            (each.asset_class for each in accounts), key=SEVERITY.__getitem__, default=STANDARD
        ),
        "npa_date": iso_or_none(min(filter(None, (each.npa_date for each in accounts)), default=None)),
        "exposure": money(exposure_paise(known.state)),
    }
