"""A table whose every cell is a sum over accounts, so that the accounts behind it can be listed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from events.rows import Row, money
from events.values import Day, iso
from lifecycle.state.records import Position
from projections.reports.base import ReportRequest, cell_of

TOTAL = "total"


class Entry(NamedTuple):
    """What one account adds to one row, by column."""

    position: Position
    row: str
    values: Mapping[str, int]


class Layout(NamedTuple):
    rows: Mapping[str, str]  # each with its description
    columns: Sequence[str]
    counts: Collection[str]  # the rows or columns that are numbers and not money
    grows: bool = False  # whether the entries name further rows


def tabulate(asked: ReportRequest, layout: Layout, entries: Iterable[Entry]) -> Iterator[Row]:
    if (branches := asked.branches) is not None:
        entries = (entry for entry in entries if entry.position.branch in branches)
    if asked.cell is not None:
        yield from _behind(asked, layout, entries)
        return
    sums: dict[str, dict[str, Counter[str]]] = {} if asked.by else {"": defaultdict(Counter)}
    for position, row, values in entries:
        segment = getattr(position, asked.by) if asked.by else ""
        sums.setdefault(segment, defaultdict(Counter))[row].update(values)
    for segment, table in sorted(sums.items()):
        for row in [*sorted(table.keys() - layout.rows.keys()), *layout.rows]:
            yield {
                "from": iso(asked.since),
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "row": row,
                **({"description": layout.rows.get(row, "")} if any(layout.rows.values()) else {}),
                **{column: _shown(layout, row, column, table[row][column]) for column in layout.columns},
            }


def _behind(asked: ReportRequest, layout: Layout, entries: Iterable[Entry]) -> Iterator[Row]:
    named = [(asked.cell or "").rpartition(":")[0]] if layout.grows else []
    row, column = cell_of(asked, [*layout.rows, *filter(None, named)], layout.columns)
    for entry in entries:
        if entry.row == row and (value := entry.values.get(column)):
            yield asked.account(entry.position) | {column: _shown(layout, row, column, value)}


def _shown(layout: Layout, row: str, column: str, value: int) -> object:
    return value if row in layout.counts or column in layout.counts else money(value)


def with_total(entry: Entry) -> Iterator[Entry]:
    yield entry
    yield entry._replace(row=TOTAL)


def period_start(months: int, day: Day) -> Day:
    """The first day of the month, quarter or half-year, in a financial year that starts in April."""
    when = date.fromordinal(day)
    index = when.year * 12 + when.month - 1
    year, month = divmod(index - (index - 3) % months, 12)
    return date(year, month + 1, 1).toordinal()
