"""Sums from the totals table. Their cost depends on days and segments, not on accounts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Table, func, select

from events.values import Day
from lifecycle.state.machines import STANDARD
from lifecycle.state.records import Position
from projections.derived.allowance import unallocated_changes
from projections.derived.totals import BOOK, MEASURES, Tally
from projections.event_log import log
from projections.reading import portfolio
from projections.reading.positions import EVERYTHING
from projections.reading.scope import Branches, ever_in
from projections.storage.sql import remembered
from projections.storage.store import Db
from projections.storage.tables.derived import accounts, totals

# Each measure of the totals table, by name.
Sums = Counter[str]
_SUM_OF = {name: func.sum(totals.c[name]).label(name) for name in MEASURES}
_ELSEWHERE = "\0"  # no segment can have this name


def is_stored(by: str | None, branches: Branches) -> bool:
    """Totals are kept by branch and by product, and not by both at once."""
    return branches is None or by in (None, "branch")


def segmented(table: Table, by: str | None, branches: Branches) -> tuple[Any, list[ColumnElement[bool]]]:
    """The column that names a row's segment, and the rows to add up. Several branches add up to ""."""
    if branches is None:
        return table.c.segment, [table.c.dimension == (by or BOOK)]
    assert is_stored(by, branches)
    theirs = [table.c.dimension == "branch", table.c.segment.in_(branches)]
    return table.c.segment if by else func.substr(table.c.segment, 1, 0), theirs


def sums(
    db: Db, through: Day, since: Day = 0, by: str | None = None, branches: Branches = None
) -> dict[str, dict[str, Sums]]:
    """By segment, then class. From day 0 the balances are closing balances; otherwise they are changes."""
    found: defaultdict[str, defaultdict[str, Sums]] = defaultdict(lambda: defaultdict(Counter))
    for segment, asset_class, *values in changes(db, since, through, by, branches):
        found[segment][asset_class].update(dict(zip(MEASURES, map(int, values), strict=True)))
    moved = {
        segment: lines
        for segment, by_class in sorted(found.items())
        if (lines := {name: line for name, line in by_class.items() if any(line.values())})
    }
    return moved or ({} if by else {"": {}})


def changes(
    db: Db, since: Day, through: Day, by: str | None, branches: Branches, measures: Sequence[str] = MEASURES
) -> Iterable[Any]:
    """Rows of a segment, a class and `measures`. The same segment and class may come more than once."""
    return remembered(db, _changes, since, through, by, branches, tuple(measures))


def _changes(
    db: Db, since: Day, through: Day, by: str | None, branches: Branches, measures: Sequence[str]
) -> Iterable[Any]:
    if by and branches is not None and not is_stored(by, branches):
        return _from_positions(db, since, through, by, branches, measures)
    segment, rows = segmented(totals, by, branches)
    query = select(segment, totals.c.asset_class, *(_SUM_OF[name] for name in measures))
    query = query.where(*rows, totals.c.day.between(since, through))
    found = db.execute(query.group_by(totals.c.segment, totals.c.asset_class))
    return found if by or branches is not None else [*found, _unallocated(db, since, through, measures)]


def _unallocated_by_day(db: Db, since: Day, through: Day) -> dict[Day, int]:
    rulebook = log.rulebook(db)
    return unallocated_changes(db, rulebook, since, through) if rulebook else {}


def _unallocated(db: Db, since: Day, through: Day, measures: Sequence[str]) -> tuple[Any, ...]:
    """Expected credit loss that no account holds is a general provision of the whole book."""
    moved: Sums = Counter()
    for paise in _unallocated_by_day(db, since, through).values():
        moved["provision_paise"] += paise
        moved["provision_made_paise" if paise > 0 else "provision_written_back_paise"] += abs(paise)
    return "", STANDARD, *(moved[name] for name in measures)


def _from_positions(
    db: Db, since: Day, through: Day, by: str, branches: tuple[str, ...], measures: Sequence[str]
) -> Iterator[Any]:
    """This reads the branches' accounts. One that comes or goes does so as it would between two segments."""

    def placed(position: Position) -> Position:
        elsewhere: dict[str, Any] = {by: _ELSEWHERE}
        return position if position.branch in branches else position._replace(**elsewhere)

    tally = Tally()
    moves = portfolio.moves(db, since, through, EVERYTHING, ever_in(branches, accounts.c.account_id))
    tally.add((before and placed(before), placed(after)) for before, after in moves)
    for (dimension, _, segment, asset_class), values in tally.drain().items():
        if dimension == by and segment != _ELSEWHERE:
            yield segment, asset_class, *(values[MEASURES.index(name)] for name in measures)


def days_with_changes(db: Db, first: Day, last: Day) -> set[Day]:
    changed = totals.c.dimension == BOOK, totals.c.day.between(first, last)
    days = set(db.scalars(select(totals.c.day).where(*changed).distinct()))
    return days | _unallocated_by_day(db, first, last).keys()


def across(by_class: dict[str, Sums], classes: Iterable[str] | None = None) -> Sums:
    total: Sums = Counter()
    for asset_class in by_class if classes is None else classes:
        total.update(by_class.get(asset_class, {}))
    return total
