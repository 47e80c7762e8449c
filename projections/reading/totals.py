"""Sums from the totals table. Their cost depends on days and segments, not on accounts."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from sqlalchemy import func, select

from events.values import Day
from projections.derived.totals import BOOK, MEASURES
from projections.storage.store import Db
from projections.storage.tables.derived import totals

# Each measure of the totals table, by name.
Sums = Counter[str]


def sums(db: Db, through: Day, since: Day = 0, by: str | None = None) -> dict[str, dict[str, Sums]]:
    """By segment, then class. From day 0 the balances are closing balances; otherwise they are changes."""
    query = (
        select(totals.c.segment, totals.c.asset_class, *(func.sum(totals.c[name]) for name in MEASURES))
        .where(totals.c.dimension == (by or BOOK), totals.c.day.between(since, through))
        .group_by(totals.c.segment, totals.c.asset_class)
    )
    found: defaultdict[str, dict[str, Sums]] = defaultdict(dict)
    for segment, asset_class, *values in db.execute(query):
        if any(values):
            found[segment][asset_class] = Counter(dict(zip(MEASURES, map(int, values), strict=True)))
    return dict(sorted(found.items())) or ({} if by else {"": {}})


def days_with_changes(db: Db, first: Day, last: Day) -> set[Day]:
    changed = totals.c.dimension == BOOK, totals.c.day.between(first, last)
    return set(db.scalars(select(totals.c.day).where(*changed).distinct()))


def across(by_class: dict[str, Sums], classes: Iterable[str] | None = None) -> Sums:
    total: Sums = Counter()
    for asset_class in by_class if classes is None else classes:
        total.update(by_class.get(asset_class, {}))
    return total
