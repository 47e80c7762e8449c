"""Dates that read two ways, where what they are dates of leaves only one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise

from events.errors import shown
from events.files.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from events.files.questions import Answer, Question
from events.files.tables.cells import clean
from events.files.tables.dates import EITHER, order_shown_by, read_date
from events.files.tables.layouts import LOANS, SCHEDULE, STATEMENT
from events.files.tables.table import Table
from events.time_zone import lenders_zone
from events.values import Day, iso, to_day

_WRITTEN = {YEAR_FIRST: "YYMMDD", DAY_FIRST: "DDMMYY", MONTH_FIRST: "MMDDYY"}
_MAY_BE_AHEAD = ("terms.first_due", "review_due", "first_payment_on", "dcco", "matures_on")
_ROWS_SAMPLED = 5000
_LEAST_DUES_IN_A_RUN = 3


def _day(cell: str, order: str, short: str | None = None) -> Day | None:
    with suppress(ValueError):
        return to_day(read_date(clean(cell), order, lenders_zone(), short))
    return None


def settle_six_digits(table: Table, latest: Day) -> None:
    """By the one order under which each is a date, and nothing that has happened is after `latest`."""
    cells = {
        cell: field for field, found in table.six_digit_dates.items() for cell in found if cell.strip("0")
    }
    if table.short_dates or not cells:
        return

    def fits(order: str) -> bool:
        days = ((_day(cell, order, order), field) for cell, field in cells.items())
        return all(
            day and (day <= latest or field in _MAY_BE_AHEAD or table.kind == SCHEDULE) for day, field in days
        )

    fitting, example = list(filter(fits, _WRITTEN)), min(cells)
    if len(fitting) == 1:
        table.short_dates = fitting[0]
        why = f"as no other order makes them all dates up to {iso(latest)}"
        table.reading.note(
            f"{table.source}: dates such as {example} are read as {_WRITTEN[fitting[0]]}, {why}"
        )
    elif fitting:
        raise Question(
            f"{table.source}: dates such as {example}, under {shown(table.heading(cells[example]))}, may be "
            f"{' or '.join(_WRITTEN[order] for order in fitting)}.",
            f"Give {' or '.join(f'--dates {order}' for order in fitting)}.",
            answers=[Answer(_WRITTEN[order], dates=order) for order in fitting],
        )


def settle_by_the_loans(tables: Sequence[Table]) -> None:
    """Dues on the first of each month, written month first, read day first as days running in January."""
    for table in tables:
        if (
            table.kind not in (SCHEDULE, STATEMENT)
            or table.order_is_known
            or "account_id" not in table.places
        ):
            continue
        rows = [
            each
            for each in islice(_column(table, "date"), _ROWS_SAMPLED)
            if order_shown_by(clean(each[1])) == EITHER
        ]
        lent = _lent_on([table, *(each for each in tables if each.kind == LOANS)], {name for name, _ in rows})
        early = Counter(
            order
            for name, cell in rows
            for order in (DAY_FIRST, MONTH_FIRST)
            if (_day(cell, order) or 0) < lent.get((name, order), 0)
        )
        if early[DAY_FIRST] and not early[MONTH_FIRST]:
            table.order, table.order_is_known = MONTH_FIRST, True
            notes = table.reading.notes
            notes[:] = [each for each in notes if not (table.source in each and "read day first" in each)]
            why = "day first, some would come before the loan was lent"
            table.reading.note(f"{table.source}: dates are read month first, because {why}")
        elif table.kind == SCHEDULE and not early[MONTH_FIRST] and _are_days_running(rows):
            raise Question(
                f"{table.source}: under {shown(table.heading('date'))}, the dues fall on days "
                "running if they are "
                "day first, and a month apart if they are month first.",
                f"Give --dates {MONTH_FIRST} or --dates {DAY_FIRST}.",
                answers=[Answer(order, dates=order) for order in (MONTH_FIRST, DAY_FIRST)],
            )


def _column(table: Table, field: str) -> Iterator[tuple[str, str]]:
    name, place = table.places["account_id"], table.places[field]
    return ((clean(cells[name]), cells[place]) for _, cells, _ in table.rows())


def _lent_on(tables: Sequence[Table], names: set[str]) -> dict[tuple[str, str], Day]:
    """Under each order, for a table whose own is in doubt."""
    return {
        (name, order): _day(cell, table.order if table.order_is_known else order) or 0
        for table in tables
        if names and "disbursed_on" in table.places
        for name, cell in _column(table, "disbursed_on")
        if name in names
        for order in (DAY_FIRST, MONTH_FIRST)
    }


def _are_days_running(rows: list[tuple[str, str]]) -> bool:
    days = sorted({(name, _day(cell, DAY_FIRST) or 0) for name, cell in rows})
    gaps = [later - day for (name, day), (same, later) in pairwise(days) if name == same]
    return len(gaps) >= _LEAST_DUES_IN_A_RUN - 1 and 2 * sum(gap <= 3 for gap in gaps) > len(gaps)
