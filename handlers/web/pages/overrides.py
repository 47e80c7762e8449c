"""Overrides of a class. The maker and the checker are whoever is signed in, never a field of the form."""

from starlette.responses import Response

from events.errors import ConflictError, LoanlifeError, StoreError
from events.rows import Row
from handlers.access import CHECKERS, MAKERS
from handlers.commands import overrides
from handlers.commands.execute import Command
from handlers.queries import people
from handlers.web import wording
from handlers.web.forms import Field, Form
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.state.machines import ASSET_CLASSES, PROPOSED

_FIELDS = (
    Field("account_id", "Account", required=True),
    Field("asset_class", "Class", "choice", True, {name: wording.label(name) for name in ASSET_CLASSES}),
    Field("until", "Until", "date", True),
    Field("reason", "Reason", required=True),
)


@page("/overrides", menu=(55, "Overrides"))
def override_list(request: WebRequest) -> Response:
    return _listed(request, Form(_FIELDS, request.given("account_id")))


def _listed(request: WebRequest, form: Form, status: int = 200, refusal: str = "") -> Response:
    rows = sorted(people.overrides(request.view), key=lambda row: row["proposed_at"])
    decided = (row for row in reversed(rows) if row["state"] != PROPOSED)
    return render(
        request,
        "overrides.html",
        status,
        form=form,
        refusal=refusal,
        proposed=[row for row in rows if row["state"] == PROPOSED],  # oldest first, so a new one moves none
        page=by_position(Paging(request, "overrides", int), decided),
    )


@action("/overrides/propose", MAKERS)
def propose(request: WebRequest) -> Response:
    form = Form(_FIELDS, {each.name: request.field(each.name) for each in _FIELDS})
    terms = form.read() | {"maker": request.actor.name}
    try:
        if not form.faults:
            waiting = people.overrides(request.view, PROPOSED, terms["account_id"])
            if not any(terms.items() <= row.items() for row in waiting):
                request.execute(overrides.Propose(**terms))
            return request.redirect(request.url("/overrides", done="proposed"))
    except StoreError:
        raise
    except LoanlifeError as error:
        form.refuse(error)
    return _listed(request, form, 400)


def _decide(request: WebRequest, command: Command[Row], done: str, by: str) -> Response:
    """`by` is the field that names who did it, by which a second click finds its own decision."""
    try:
        request.execute(command)
    except ConflictError as error:
        name = request.field("override_id")
        row = next(row for row in people.overrides(request.view) if row["override_id"] == name)
        if row[by] != request.actor.name or (done != "approved" and row["state"] != done):
            return _listed(request, Form(_FIELDS, {}), 409, str(error))
    return request.redirect(request.url("/overrides", done=done))


@action("/overrides/approve", CHECKERS)
def approve(request: WebRequest) -> Response:
    command = overrides.Approve(request.field("override_id"), request.actor.name)
    return _decide(request, command, "approved", "checker")


@action("/overrides/reject", CHECKERS)
def reject(request: WebRequest) -> Response:
    command = overrides.Reject(request.field("override_id"), request.actor.name, request.field("reason"))
    return _decide(request, command, "rejected", "ended_by")


@action("/overrides/end", CHECKERS)
def end(request: WebRequest) -> Response:
    command = overrides.End(request.field("override_id"), request.actor.name, request.field("reason"))
    return _decide(request, command, "ended", "ended_by")
