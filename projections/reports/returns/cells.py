"""A note or a return as a list of cells, each beside the previous year's."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from events.rows import Figure, Row, money, ratio
from events.values import FIRST_DAY, iso
from lifecycle.arithmetic import add_months, half_up
from projections.periods import signed
from projections.periods.bridge import paise_of
from projections.reading.totals import sums
from projections.reports.base import ReportRequest, one_of
from projections.reports.periods import since_go_live
from projections.storage.store import Db

RUPEES, NUMBER, PER_CENT, TOTAL = "rupees", "number", "per cent", "total"
# A hundredth of a crore.
_LAKH_IN_PAISE = 10_000_000
_Key = tuple[str, str, str]


class Cell(NamedTuple):
    row: str
    column: str
    value: int | Figure | None
    unit: str = RUPEES
    lender_gives: str | None = None  # what the book does not hold


Note = Callable[[Db, ReportRequest], Iterable[Cell]]


def share(row: str, column: str, part: int, whole: int) -> Cell:
    return Cell(row, column, ratio(part, whole), PER_CENT)


def for_the_lender(row: str, what: str, unit: str = RUPEES) -> Cell:
    return Cell(row, TOTAL, None, unit, what)


def beside_last_year(name: str, notes: Mapping[str, Note], db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Where the year before was signed, its figures are the signed ones, and movements open from them."""
    if wanted := asked.options.get("note"):
        notes = {wanted: notes[one_of("note", wanted, notes)]}
    before = asked._replace(since=add_months(asked.since, -12), as_of=add_months(asked.as_of + 1, -12) - 1)
    closings = _signed(db, name, asked.since - 1)
    last_year = _signed(db, name, before.as_of, iso(before.since))
    # A year of which the book knows nothing is the lender's to fill, and no row of zeros.
    if not last_year and before.since >= FIRST_DAY and sums(db, before.as_of)[""]:
        last_year = {key: _shown(cell) for key, cell in _cells(notes, db, before)}
    for key, cell in _restated(_cells(notes, db, asked), closings):
        value, previous = _shown(cell), last_year.get(key)
        yield {
            "from": iso(asked.since),
            "as_of": iso(asked.as_of),
            **dict(zip(("note", "row", "column"), key, strict=True)),
            "unit": cell.unit,
            "value": value,
            "previous_year": previous,
            "crore": _in_crore(cell, value),
            "previous_year_crore": _in_crore(cell, previous),
            "lender_gives": cell.lender_gives,
        }


def _cells(notes: Mapping[str, Note], db: Db, asked: ReportRequest) -> Iterator[tuple[_Key, Cell]]:
    asked = since_go_live(db, asked)
    return (((name, *cell[:2]), cell) for name, note in notes.items() for cell in note(db, asked))


def _signed(db: Db, name: str, day: int, since: str | None = None) -> dict[_Key, Figure | int | None]:
    rows = (row for row in signed.rows(db, day, name) if since in (None, row["from"]))
    return {(row["note"], row["row"], row["column"]): row["value"] for row in rows}


def _restated(
    cells: Iterable[tuple[_Key, Cell]], closings: Mapping[_Key, Figure | int | None]
) -> Iterator[tuple[_Key, Cell]]:
    for (note, row, column), cell in cells:
        filed = (
            closings.get((note, row.replace("opening", "closing"), column))
            if row.endswith("opening")
            else None
        )
        if filed is None or not isinstance(cell.value, int):
            yield (note, row, column), cell
            continue
        was = paise_of(filed) if isinstance(filed, str) else filed
        yield (note, row, column), cell._replace(value=was)
        yield (note, row.replace("opening", "restatement"), column), cell._replace(value=cell.value - was)


def _shown(cell: Cell) -> Figure | int | None:
    return money(cell.value) if cell.unit == RUPEES and isinstance(cell.value, int) else cell.value


def _in_crore(cell: Cell, value: Figure | int | None) -> Figure | None:
    return (
        money(half_up(paise_of(value), _LAKH_IN_PAISE))
        if cell.unit == RUPEES and isinstance(value, str)
        else None
    )
