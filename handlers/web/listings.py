"""The lists and records that the pages and the API share, so that their figures cannot differ."""

from collections.abc import Collection, Iterator
from dataclasses import fields
from operator import attrgetter
from typing import get_args

from events.errors import LoanlifeError, NotFoundError, shown
from events.models.servicing import Sector
from events.rows import Row, timestamp
from events.values import iso
from handlers import access
from handlers.processing.live import live_positions
from handlers.runtime import clock
from handlers.web.paging import ROWS_A_PAGE, Page, Paging
from handlers.web.request import HttpError, WebRequest
from lifecycle.resolution import prudential
from lifecycle.rules.alert_kinds import alert_kinds
from lifecycle.rules.recovery import SETTLEMENT
from lifecycle.state.records import Position
from projections.event_log import routing
from projections.reading import alerts, positions
from projections.reading.positions import Filter, position_row
from projections.reports import REPORTS
from projections.reports.base import Report

ACCOUNT_FILTERS = tuple(each.name for each in fields(Filter))
ALERT_FILTERS = ("kind", "severity", "account_id", "borrower_id")
DEADLINE_FILTERS = ("process", "step", "account_id", "borrower_id")
REPORT_PARAMETERS = ("from", "by", "segment", "cell")
_MOST_DAYS = 3650


def shown_day(request: WebRequest) -> int:
    """The as-of day, or with `live` the open day."""
    if not request.flag("live"):
        return request.day
    if request.get("as_of"):
        raise LoanlifeError("live: it is for the open day, so it cannot go with as_of")
    return request.day and request.day + 1


def positions_of(
    request: WebRequest, only: Filter, after: str | None = None, limit: int | None = None
) -> Iterator[Position]:
    if (day := shown_day(request)) > request.closed:
        return live_positions(request.db, request.closed, request.rulebook, only, after or "")
    return positions.as_of(request.db, day, only, after, limit)


def accounts(request: WebRequest, rows: int = ROWS_A_PAGE) -> Page:
    paging = Paging(request, "accounts", str, rows=rows)
    only, day = Filter(**request.given(*ACCOUNT_FILTERS)), shown_day(request)
    found = positions_of(request, only, paging.after[0] if paging.after else None, paging.fetch)
    page = paging.page(found, lambda each: (each.account_id,), lambda each: position_row(each, day))
    return _unless_misspelt(request, page, sector=get_args(Sector), framework=request.rulebook.frameworks)


def _unless_misspelt(request: WebRequest, page: Page, **known: Collection[str]) -> Page:
    """An empty list would say that all is well. A name that matches rows stands, whatever the rulebook."""
    if not page.items:
        for name, choices in known.items():
            request.choice(name, tuple(sorted(choices)))
    return page


def account(request: WebRequest, account_id: str) -> Row:
    day = shown_day(request)
    for position in list(positions_of(request, Filter(account_id=account_id))):
        return position_row(position, day)
    if routing.borrower_of(request.db, account_id) is None:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    state = f"it had not opened by {iso(day)}" if day else "no day is closed yet"
    raise NotFoundError(f"Account {shown(account_id)} has no position: {state}.")


def borrowers_accounts(request: WebRequest, borrower_id: str) -> list[Position]:
    """With those of every id that is one borrower with it on that day."""
    if found := list(positions_of(request, Filter(borrower_id=borrower_id))):
        kept = found[0].merged_into or borrower_id
        return found if kept == borrower_id else list(positions_of(request, Filter(borrower_id=kept)))
    when = f" on {iso(day)}" if (day := shown_day(request)) else ""
    raise NotFoundError(f"There is no borrower {shown(borrower_id)} in the book{when}.")


def open_alerts(request: WebRequest, rows: int = ROWS_A_PAGE) -> Page:
    paging = Paging(request, "alerts", int, int, int, str, rows=rows)
    found = alerts.alerts_after(
        request.db,
        request.day,
        paging.after,
        paging.fetch,
        request.flag("acknowledged"),
        **request.given(*ALERT_FILTERS),
    )
    page = paging.page(found, attrgetter("key"), attrgetter("row"))
    return _unless_misspelt(request, page, kind=alert_kinds(request.rulebook))


def acknowledge(request: WebRequest, alert_id: str, note: str, level: str | None = None) -> Row:
    """`level` is the one that the person saw, so that a later escalation does not pass unseen."""
    if not note:
        raise LoanlifeError("note: say what is being done about the alert")
    closed = request.closed
    request.close()
    with request.book._store.writing(shared=True) as db:
        if not (found := alerts.alerts_after(db, closed, None, 1, alert_id=alert_id)):
            raise NotFoundError(f"No alert {shown(alert_id)} is open. Its cause may have gone.")
        row, now = found[0].row, clock.now()
        if level not in (None, str(row["level"])):
            raise HttpError(409, "The alert has escalated since it was shown. Read it again first.")
        if not alerts.acknowledge(db, row, request.actor.name, note, now):
            raise HttpError(409, "The alert is already acknowledged.")
        about = " ".join(filter(None, (row["kind"], row["account_id"] or row["borrower_id"])))
        access.record(db, request.actor, "alert_acknowledged", alert_id, f"{about}: {note}")
        return row | {"acknowledged_by": request.actor.name, "acknowledged_at": timestamp(now), "note": note}


def deadlines(request: WebRequest, rows: int = ROWS_A_PAGE, outside: Collection[str] = ()) -> Page:
    paging = Paging(request, "deadlines", int, str, str, rows=rows)
    days = request.number("days", 0, _MOST_DAYS) or None
    found = alerts.deadlines_after(
        request.db, request.day, paging.after, paging.fetch, days, outside, **request.given(*DEADLINE_FILTERS)
    )
    page = paging.page(found, attrgetter("key"), attrgetter("row"))
    recovery = request.rulebook.editions[-1].recovery.processes
    processes = {*request.rulebook.frameworks, *recovery, SETTLEMENT, prudential.PROCESS, "restructuring"}
    return _unless_misspelt(request, page, process=processes)


def report_named(name: str) -> Report:
    if name not in REPORTS:
        raise NotFoundError(f"There is no report {shown(name)}; use one of {', '.join(sorted(REPORTS))}.")
    return REPORTS[name]


def report_rows(request: WebRequest, report: Report) -> Iterator[Row]:
    return request.book.report(
        report.name,
        *([iso(request.day)] if request.day else []),
        since=request.get("from"),
        by=request.get("by"),
        segment=request.get("segment"),
        cell=request.get("cell"),
        options=request.given(*report.options),
    )
