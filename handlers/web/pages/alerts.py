"""Open alerts, and acknowledging them."""

from starlette.responses import Response

from handlers.access import OFFICERS
from handlers.commands.alerts import Acknowledge
from handlers.queries.alerts import open_kinds
from handlers.web import listings
from handlers.web.cells import cell
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.state.records import SEVERITIES


@page("/alerts", menu=(50, "Alerts"))
def alerts(request: WebRequest) -> Response:
    found = listings.open_alerts(request)
    # An alert about a whole borrower has no account.
    rows = [
        row | {"account_id": row["account_id"] or cell(request, "borrower_id", row["borrower_id"])}
        for row in found.items
    ]
    return render(
        request,
        "alerts.html",
        page=found,
        rows=rows,
        kinds=open_kinds(request.view, request.day),
        severities=SEVERITIES[::-1],
    )


@action("/alerts/acknowledge", OFFICERS)
def acknowledge(request: WebRequest) -> Response:
    request.execute(
        Acknowledge(request.field("alert_id"), request.field("note"), request.field("level") or None)
    )
    return request.redirect(request.field("back") or "/alerts?done=acknowledged")
