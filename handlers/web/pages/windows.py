"""Running resolutions: their days left and what is missing, the most urgent first."""

from collections.abc import Collection

from starlette.responses import Response

from events.rows import Row, money
from handlers.web import listings
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.rules.recovery import SETTLEMENT
from lifecycle.state.machines import SEVERITY
from lifecycle.state.records import OPEN
from projections.reading import positions, resolutions
from projections.reading.positions import Filter

WEEK = 7
# What a decision or an implementation lacks comes from its case.
_MISSING = {
    "invocation": "the invocation",
    "inter_creditor_agreement": "the lenders' signatures",
    "review": "the cure of the default",
    "plan": "a plan, or the cure of the default",
    "final_plan": "a plan, or the cure of the default",
    "ratios": "the sector's ratios",
    "specified_period": "payments on time until then",
    "working_capital_restoration": "the restored limits and margins",
    "working_capital_review": "the review of the limit",
}


def recovery_processes(request: WebRequest) -> Collection[str]:
    """Their clocks have a page of their own."""
    return [*request.rulebook.on(request.day).recovery.processes, SETTLEMENT]


@page("/windows", menu=(20, "Windows"))
def windows(request: WebRequest) -> Response:
    found = listings.deadlines(request, outside=recovery_processes(request))
    account_ids = [row["account_id"] for row in found.items if row["account_id"]]
    cases = {
        row["account_id"]: row
        for row in resolutions.running(request.db, request.day, account_ids=account_ids)
    }
    rows = []
    for clock in found.items:
        row = (cases.get(clock["account_id"]) or _exposure(request, clock)) | clock
        missing = _MISSING.get(row["step"], row.get("missing"))
        rows.append(row | {"framework": row["process"], "missing": missing})
    return render(request, "windows.html", page=found, rows=rows)


def _exposure(request: WebRequest, clock: Row) -> Row:
    """For a clock with no request or invocation behind it. One with no account covers the whole borrower."""
    name = "account_id" if clock["account_id"] else "borrower_id"
    found = list(positions.as_of(request.db, request.day, Filter(status=OPEN, **{name: clock[name]})))
    return {
        "asset_class": max((each.asset_class for each in found), key=SEVERITY.__getitem__, default=None),
        "outstanding": money(sum(each.outstanding_paise for each in found)),
    }
