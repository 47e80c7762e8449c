"""Running a report by its name."""

from collections.abc import Generator, Mapping

from events.errors import NotFoundError, shown
from events.rows import Row
from handlers.access import require_whole_book
from handlers.queries.view import View, When
from handlers.runtime import clock
from projections.reports import AT_A_DATE, RECOVERY_SHELVES, REPORTS, SHELVES, catalogue
from projections.reports.base import Report, ReportRequest
from projections.reports.scoping import SCOPED, rows_in_scope

__all__ = [
    "AT_A_DATE",
    "RECOVERY_SHELVES",
    "REPORTS",
    "SHELVES",
    "Report",
    "catalogue",
    "may_run",
    "report",
    "report_named",
]


def report_named(name: str) -> Report:
    if name not in REPORTS:
        raise NotFoundError(f"There is no report {shown(name)}; use one of {', '.join(sorted(REPORTS))}.")
    return REPORTS[name]


def may_run(view: View, wanted: Report) -> bool:
    return view.branches is None or wanted.name in SCOPED


def report(
    view: View,
    name: str,
    *as_of: When,
    since: When | None = None,
    by: str | None = None,
    segment: str | None = None,
    cell: str | None = None,
    options: Mapping[str, str] | None = None,
) -> Generator[Row, None, None]:
    """A period runs from `since`. With `cell`, the rows are the accounts behind that figure."""
    wanted = report_named(name)
    if name not in SCOPED:
        require_whole_book(view.actor)
    wanted.check(by, segment, cell, options or {})
    first = None if since is None else clock.day_from(since, "from")
    for day in view.days(as_of):
        start = first or wanted.first_day(day, view.rulebook)
        asked = ReportRequest(day, start, by, view.rulebook, cell, segment, options or {}, view.left_out)
        yield from rows_in_scope(wanted, view.scoped_db, asked._replace(branches=view.branches))
