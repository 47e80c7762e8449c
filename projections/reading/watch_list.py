"""Who turns NPA in the next days if nothing more is paid, as it stood at the last closed day."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, Executable, FromClause, func, select, tuple_

from events.errors import LoanlifeError
from events.rows import Row, money
from events.values import Day, iso, iso_or_none
from lifecycle.forecast.next_slip import WATCH_DAYS, NextSlip
from lifecycle.state.records import DIMENSIONS
from projections.derived.totals import BOOK
from projections.derived.watch_list import official
from projections.reading.scope import Branches
from projections.storage.sql import streamed
from projections.storage.store import Db
from projections.storage.tables.reporting import SLIP_MEASURES, slip_totals


def _last_day(closed: Day, days: int) -> Day:
    if not 1 <= days <= WATCH_DAYS:
        raise LoanlifeError(f"days: the watch list looks 1 to {WATCH_DAYS} days ahead, not {days}")
    return closed + days


def _within(
    listed: FromClause, closed: Day, days: int, branches: Branches, equal: dict[str, str | None]
) -> list[ColumnElement[bool]]:
    given = [listed.c[name] == value for name, value in equal.items() if value is not None]
    given += [] if branches is None else [listed.c.branch.in_(branches)]
    return [listed.c.slips_on <= _last_day(closed, days), *given]


def slipping(
    db: Db,
    closed: Day,
    days: int = WATCH_DAYS,
    after: tuple[Day, str, str] | None = None,
    limit: int | None = None,
    branches: Branches = None,
    /,
    **equal: str | None,
) -> Iterator[Row]:
    """The soonest first, from the row that follows `after`: a slip's day, borrower and account."""
    listed = official(db)
    order = listed.c.slips_on, listed.c.borrower_id, listed.c.account_id
    query = (
        select(listed).where(*_within(listed, closed, days, branches, equal)).order_by(*order).limit(limit)
    )
    if after is not None:
        query = query.where(tuple_(*order) > after)
    return (_row(NextSlip._make(row), closed) for row in streamed(db, query))


def slipping_total(
    db: Db, closed: Day, days: int = WATCH_DAYS, branches: Branches = None, /, **equal: str | None
) -> Row:
    """From the totals for the book or one segment. With any other filter it reads every matching row."""
    given = [(name, value) for name, value in equal.items() if value is not None] or [(BOOK, "")]
    query: Executable
    if branches is None and len(given) == 1 and given[0][0] in (BOOK, *DIMENSIONS):
        (dimension, segment), row = given[0], slip_totals.c
        query = select(*(func.sum(row[name]) for name in SLIP_MEASURES)).where(
            row.dimension == dimension, row.segment == segment, row.slips_on <= _last_day(closed, days)
        )
    else:
        listed = official(db)
        amounts = (func.sum(listed.c[name]) for name in SLIP_MEASURES[1:])
        query = select(func.count(listed.c.borrower_id.distinct()), *amounts).where(
            *_within(listed, closed, days, branches, equal)
        )
    count, outstanding, cure = (int(value or 0) for value in db.execute(query).one())
    return {"borrowers": count, "outstanding": money(outstanding), "cure_amount": money(cure)}


def _row(slip: NextSlip, closed: Day) -> Row:
    return {
        "slips_on": iso(slip.slips_on),
        "days_left": slip.slips_on - closed,
        "borrower_id": slip.borrower_id,
        "account_id": slip.account_id,
        "cure_amount": None if slip.cure_paise is None else money(slip.cure_paise),
        "accounts": slip.accounts,
        # A reported account may be overdue with no amount given.
        "overdue": money(slip.overdue_paise)
        if slip.overdue_paise or slip.cause != "overdue" or slip.cure_paise
        else None,
        "outstanding": money(slip.outstanding_paise),
        "branch": slip.branch,
        "product": slip.product,
        "sector": slip.sector,
        "cause": slip.cause or None,
        "next_slip_on": iso_or_none(slip.next_on),
        "next_amount": None if slip.next_paise is None else money(slip.next_paise),
    }
