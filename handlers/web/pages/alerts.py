"""Open alerts: their owners, their notes, and acknowledging them."""

from starlette.responses import Response

from events.errors import ConflictError, LoanlifeError, NotFoundError, StoreError
from events.rows import Row
from handlers.access import OFFICERS
from handlers.commands.alerts import Acknowledge, AddNote, Assign
from handlers.commands.execute import Command
from handlers.queries import alert_work
from handlers.queries.alerts import open_kinds
from handlers.web import listings
from handlers.web.cells import cell
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.state.records import SEVERITIES


@page("/alerts", menu=(50, "Alerts"))
def alerts(request: WebRequest) -> Response:
    owners = {"mine": request.actor.name, "unowned": ""}
    whose = request.choice("whose", tuple(owners))
    found = listings.open_alerts(request, owner=owners[whose]) if whose else listings.open_alerts(request)
    # An alert about a whole borrower has no account.
    rows = [
        row | {"account_id": row["account_id"] or cell(request, "borrower_id", row["borrower_id"])}
        for row in alert_work.with_owners(request.view, found.items)
    ]
    return render(
        request,
        "alerts.html",
        page=found,
        rows=rows,
        kinds=open_kinds(request.view, request.day),
        severities=SEVERITIES[::-1],
    )


@page("/alert")
def alert(request: WebRequest) -> Response:
    return _shown(request, request.get("id") or "")


def _shown(request: WebRequest, alert_id: str, refusal: LoanlifeError | None = None) -> Response:
    row = alert_work.alert(request.view, request.day, alert_id)
    status = 200 if refusal is None else 409 if isinstance(refusal, ConflictError) else 400
    officers = alert_work.officers_for(request.view, alert_id) if request.actor.role in OFFICERS else []
    return render(request, "alert.html", status, row=row, officers=officers, refusal=refusal)


def _act(request: WebRequest, command: Command[Row], done: str) -> Response:
    name = request.field("alert_id")
    try:
        request.execute(command)
    except (StoreError, NotFoundError):
        raise
    except LoanlifeError as error:
        row = alert_work.alert(request.view, request.closed, name)
        as_sent = (row["acknowledged_by"], row["note"]) == (request.actor.name, request.field("note"))
        if not (done == "acknowledged" and as_sent):  # a second click finds its own acknowledgement
            return _shown(request, name, error)
    otherwise = (
        "/alerts?done=acknowledged" if done == "acknowledged" else request.url("/alert", id=name, done=done)
    )
    return request.redirect(request.field("back") or otherwise)


@action("/alerts/acknowledge", OFFICERS)
def acknowledge(request: WebRequest) -> Response:
    name, note, level = map(request.field, ("alert_id", "note", "level"))
    return _act(request, Acknowledge(name, note, level or None), "acknowledged")


@action("/alert/assign", OFFICERS)
def assign(request: WebRequest) -> Response:
    return _act(request, Assign(*map(request.field, ("alert_id", "owner", "was"))), "assigned")


@action("/alert/note", OFFICERS)
def add_note(request: WebRequest) -> Response:
    return _act(request, AddNote(request.field("alert_id"), request.field("note")), "noted")
