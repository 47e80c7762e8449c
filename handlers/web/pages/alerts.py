"""Open alerts, and acknowledging them."""

from starlette.responses import Response

from handlers.access import OFFICERS
from handlers.web import listings
from handlers.web.cells import cell
from handlers.web.rendering import render
from handlers.web.routes import action, page
from handlers.web.visit import Visit
from lifecycle.records import SEVERITIES
from projections.reading.alerts import open_kinds


@page("/alerts", menu=(50, "Alerts"))
def alerts(visit: Visit) -> Response:
    found = listings.open_alerts(visit)
    # An alert about a whole borrower has no account.
    rows = [
        row | {"account_id": row["account_id"] or cell(visit, "borrower_id", row["borrower_id"])}
        for row in found.items
    ]
    return render(
        visit,
        "alerts.html",
        page=found,
        rows=rows,
        kinds=open_kinds(visit.db, visit.day),
        severities=SEVERITIES[::-1],
    )


@action("/alerts/acknowledge", OFFICERS)
def acknowledge(visit: Visit) -> Response:
    listings.acknowledge(visit, visit.field("alert_id"), visit.field("note"), visit.field("level") or None)
    return visit.redirect(visit.field("back") or "/alerts?done=acknowledged")
