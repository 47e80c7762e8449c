"""Where the book stands. Every figure comes from the totals, and links to the accounts behind it."""

from starlette.responses import Response

from events.errors import NotFoundError, shown
from events.rows import Row
from events.values import Day, iso
from handlers.processing import quarantine
from handlers.web import charts
from handlers.web.pages.windows import WEEK, recovery_processes
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.arithmetic import add_months
from lifecycle.state.machines import ASSET_CLASSES
from lifecycle.state.records import DIMENSIONS
from projections.reading import alerts, lookup, quality, watch_list
from projections.reports import REPORTS
from projections.reports.base import ReportRequest, financial_year_start

_MONTHS_OF_TREND = 12
_MOST_SEGMENTS = 12


@page("/", menu=(10, "Overview"))
def overview(request: WebRequest) -> Response:
    db, day, split = request.db, request.day, request.choice("by", DIMENSIONS) or DIMENSIONS[0]
    segment = request.get("segment")
    if segment is not None and segment not in lookup.segments(db, split):
        raise NotFoundError(f"There is no {split} {shown(segment)} in the book.")
    by = None if segment is None else split
    scope = {} if segment is None else {split: segment}
    since = financial_year_start(day)

    def report(name: str) -> list[Row]:
        return list(REPORTS[name].run(db, ReportRequest(day, since, by, request.rulebook, within=segment)))

    def accounts(asset_class: str | None = None, **others: str) -> str:
        return request.url("/accounts", status="open", asset_class=asset_class, **(scope | others))

    def cell(name: str, wanted: str | None = None) -> str:
        start = {"from": iso(since)} if name != "roll-rates" else {}
        return request.url(f"/reports/{name}", by=by, segment=segment, cell=wanted, **start)

    trend = list(quality.trend(db, add_months(day, -_MONTHS_OF_TREND), day, by, segment or ""))
    segments = sorted(quality.npa(db, day, split).items(), key=lambda each: -float(each[1]["gross_npa"]))
    return render(
        request,
        "overview.html",
        split=split,
        segment=segment,
        scope=scope,
        dimensions=DIMENSIONS,
        now=trend[-1] if trend else quality.npa_figures({}),
        trend=trend,
        charts=charts,
        classes=report("summary"),
        since=since,
        provisions=next(iter(report("provisions")), None),
        npa_movement=next(iter(report("npa-movement")), None),
        rolls=_roll_matrix(request, day, by, segment or ""),
        segments=segments[:_MOST_SEGMENTS],
        segment_count=len(segments),
        slipping=watch_list.slipping_total(db, day, WEEK, **scope) if day == request.closed else None,
        closing=None if scope else alerts.count_deadlines(db, day, WEEK, recovery_processes(request)),
        missed=0 if scope else alerts.count_missed(db, day, recovery_processes(request)),
        set_aside=len(quarantine.messages(db)),
        accounts=accounts,
        drill=cell,
    )


def _roll_matrix(request: WebRequest, day: Day, by: str | None, segment: str) -> Row:
    rows = quality.roll_rates(request.db, day, by).get(segment, [])
    cells = {(row["from_class"], row["to_class"]): row for row in rows}
    sources = [name for name in ASSET_CLASSES if any(name == source for source, _ in cells)]
    targets = [name for name in quality.ROLL_STATES if any(name in pair for pair in cells)]
    return {
        "since": rows[0]["from"] if rows else None,
        "cells": cells,
        "sources": sources,
        "targets": targets,
        # A loan that closes is repaid, which is better than any class.
        "rank": {name: rank for rank, name in enumerate(quality.ROLL_STATES)} | {"closed": -1},
    }
