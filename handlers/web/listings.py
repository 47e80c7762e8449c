"""The lists and records that the pages and the API share, so that their figures cannot differ."""

from collections.abc import Collection, Generator
from contextlib import closing
from itertools import islice
from operator import attrgetter
from typing import get_args

from events.errors import LoanlifeError
from events.models.servicing import Sector
from events.rows import Row
from events.values import iso
from handlers.queries import alerts, people, periods, reports
from handlers.queries.alerts import ALERT_FILTERS, DEADLINE_FILTERS
from handlers.queries.positions import ACCOUNT_FILTERS, Filter, position_row, positions_on
from handlers.queries.reports import Report
from handlers.web.paging import ROWS_A_PAGE, Page, Paging
from handlers.web.request import WebRequest
from lifecycle.rules.alert_kinds import alert_kinds

REPORT_PARAMETERS = ("from", "by", "segment", "cell", "signed")
AUDIT_FILTERS = ("actor", "action", "text", "from", "to")
_MOST_DAYS = 3650


def shown_day(request: WebRequest) -> int:
    """The as-of day, or with `live` the open day."""
    if not request.flag("live"):
        return request.day
    if request.get("as_of"):
        raise LoanlifeError("live: it is for the open day, so it cannot go with as_of")
    return request.day and request.day + 1


def account_filter(request: WebRequest) -> Filter:
    return Filter(**request.given(*ACCOUNT_FILTERS), branches=request.actor.branches)


def accounts(request: WebRequest, rows: int = ROWS_A_PAGE) -> Page:
    paging = Paging(request, "accounts", str, rows=rows)
    only, day = account_filter(request), shown_day(request)
    if request.flag("signed"):
        after = str(paging.after[0]) if paging.after else ""
        with closing(
            periods.signed_accounts(
                request.view, iso(day), live=False, after=after, **request.given(*ACCOUNT_FILTERS)
            )
        ) as signed:
            return paging.page(islice(signed, paging.fetch), lambda row: (row["account_id"],), dict)
    found = positions_on(request.view, day, only, paging.after[0] if paging.after else None, paging.fetch)
    page = paging.page(found, lambda each: (each.account_id,), lambda each: position_row(each, day))
    return _unless_misspelt(request, page, sector=get_args(Sector), framework=request.rulebook.frameworks)


def _unless_misspelt(request: WebRequest, page: Page, **known: Collection[str]) -> Page:
    """An empty list would say that all is well. A name that matches rows stands, whatever the rulebook."""
    if not page.items:
        for name, choices in known.items():
            request.choice(name, tuple(sorted(choices)))
    return page


def open_alerts(request: WebRequest, rows: int = ROWS_A_PAGE, **owned: str) -> Page:
    paging = Paging(request, "alerts", int, int, int, str, rows=rows)
    found = alerts.page_of_alerts(
        request.view,
        request.day,
        paging.after,
        paging.fetch,
        request.flag("acknowledged"),
        **request.given(*ALERT_FILTERS),
        **owned,
    )
    page = paging.page(found, attrgetter("key"), attrgetter("row"))
    return _unless_misspelt(request, page, kind=alert_kinds(request.rulebook))


def deadlines(request: WebRequest, rows: int = ROWS_A_PAGE, outside: Collection[str] = ()) -> Page:
    paging = Paging(request, "deadlines", int, str, str, rows=rows)
    days = request.number("days", 0, _MOST_DAYS) or None
    found = alerts.page_of_deadlines(
        request.view,
        request.day,
        paging.after,
        paging.fetch,
        days,
        outside,
        **request.given(*DEADLINE_FILTERS),
    )
    page = paging.page(found, attrgetter("key"), attrgetter("row"))
    return _unless_misspelt(request, page, process=alerts.processes(request.rulebook))


def audit_filter(request: WebRequest) -> people.AuditFilter:
    return people.audit_filter(*(request.get(name) or None for name in AUDIT_FILTERS))


def audit(request: WebRequest, only: people.AuditFilter, rows: int = ROWS_A_PAGE) -> Page:
    paging = Paging(request, "audit", int, rows=rows)
    found = people.audit(request.view, paging.after[0] if paging.after else None, paging.fetch, only)
    return paging.page(found, lambda row: (row["number"],), dict)


def report_rows(request: WebRequest, report: Report) -> Generator[Row, None, None]:
    query = periods.signed_report if request.flag("signed") else reports.report
    return query(
        request.view,
        report.name,
        *([iso(request.day)] if request.day else []),
        since=request.get("from"),
        by=request.get("by"),
        segment=request.get("segment"),
        cell=request.get("cell"),
        options=request.given(*report.options),
    )
