"""Every report: to read, to download, and to list the accounts behind a figure."""

from contextlib import closing
from itertools import groupby
from operator import itemgetter

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from events.rows import Figure, Row
from events.values import iso
from handlers.access import ForbiddenError
from handlers.queries import periods, positions
from handlers.queries.reports import AT_A_DATE, SHELVES, Report, may_run, report_named
from handlers.web import charts, listings
from handlers.web.cells import FigureLink
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import Page, Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from handlers.web.totals import Totals
from lifecycle.state.records import DIMENSIONS

_PERIOD = ("from", "as_of")


@page("/reports", menu=(60, "Reports"))
def catalogue(request: WebRequest) -> Response:
    shelves = {
        title: [each for each in shelf if may_run(request.view, each)] for title, shelf in SHELVES.items()
    }
    return render(request, "reports.html", shelves=shelves)


@page("/reports/{name}", lane="slow")
def report(request: WebRequest) -> Response:
    wanted = report_named(request.in_path("name"))
    paging = Paging(request, wanted.name, int, rows=100)
    refusal, found, totals = None, Page([], None), Totals(request.get("by"))
    curves = list[Row]()
    try:
        if form := request.choice("format", FORMATS):
            every = listings.report_rows(request, wanted)
            as_stored = form == "json" or request.flag("signed")
            return download(
                every if as_stored else positions.without_unreported(request.view, every),
                f"{wanted.name}-{iso(request.day)}",
                form,
                wanted.headings(request.get("by")),
            )
        with closing(listings.report_rows(request, wanted)) as rows:
            if wanted.name == "vintage" and (not request.get("by") or request.get("segment") is not None):
                curves = list(rows)
            found = by_position(paging, totals.passing(curves or rows))
            while totals.wants_more and (row := next(rows, None)):
                totals.add(row)
    except (StoreError, ForbiddenError):
        raise
    except LoanlifeError as error:  # shown beside the form that mends it
        refusal = str(error)
    period = _period(found.items)
    return render(
        request,
        "report.html",
        400 if refusal else 200,
        report=wanted,
        page=found,
        rows=[_linked(request, wanted, row) for row in positions.with_unreported(request.view, found.items)],
        totals=totals,
        columns=[name for row in found.items[:1] for name in row if name not in period],
        period=period,
        has_period=wanted.name not in AT_A_DATE,
        refusal=refusal,
        dimensions=DIMENSIONS,
        is_signed=periods.is_signed(request.view, request.day, wanted.name),
        curves=_curves(curves),
        charts=charts,
        revision=None,  # a report may read every account, so it is not run again unasked
    )


def _curves(rows: list[Row]) -> dict[str, list[Row]]:
    return {vintage: list(its) for vintage, its in groupby(rows, itemgetter("vintage"))}


def _period(rows: list[Row]) -> Row:
    """The dates that are the same on every row, which the page says once."""
    if not rows or "as_of" not in rows[0]:
        return {}
    return {
        name: rows[0][name] for name in _PERIOD if name in rows[0] and len({row[name] for row in rows}) == 1
    }


def _linked(request: WebRequest, report: Report, row: Row) -> Row:
    """Each figure that is a sum over accounts becomes a link to them."""
    if not report.drills or request.get("cell") or request.flag("signed"):
        return row
    segment = row.get(request.get("by") or "")
    period = {"as_of": row["as_of"]} if row["as_of"] != iso(request.day) else {}
    return row | {
        name: FigureLink(value, request.here(cell=cell, segment=segment, **period))
        for name, value in row.items()
        if type(value) in (Figure, int) and value not in (0, "0.00") and (cell := _cell(report, row, name))
    }


def _cell(report: Report, row: Row, column: str) -> str | None:
    if column.endswith(("_percent", "_million")) or column == "restatement":
        return None
    if "row" in row:
        return f"{row['row']}:{column}"
    match report.name:
        case "roll-rates":
            return f"{row['from_class']}:{row['to_class']}"
        case "ecl" if row["ecl_product"] != "overlay":
            return f"{row['ecl_product']}:{row['stage']}"
        case "ecl-movement" if column != "overlays":
            return f"{row['stage']}:{column}"
        case "ecl-backtest":
            return f"{row['segment']}:{row['asset_class']}"
        case "portfolio-at-risk":
            return column if column.startswith("par") else None
        case "provisions" | "npa-movement":
            return column
    return None
