"""Overrides of a class. The maker and the checker are whoever is signed in, never a field of the form."""

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from handlers.access import CHECKERS, MAKERS
from handlers.commands import overrides
from handlers.queries import people
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.state.machines import ASSET_CLASSES


@page("/overrides", menu=(55, "Overrides"))
def override_list(request: WebRequest) -> Response:
    return _listed(request)


def _listed(request: WebRequest, refusal: str = "") -> Response:
    rows = sorted(people.overrides(request.view), key=lambda row: row["proposed_at"], reverse=True)
    decided = (row for row in rows if row["state"] != "proposed")
    return render(
        request,
        "overrides.html",
        400 if refusal else 200,
        refusal=refusal,
        proposed=[row for row in rows if row["state"] == "proposed"],
        page=by_position(Paging(request, "overrides", int), decided),
        classes=ASSET_CLASSES,
    )


@action("/overrides/propose", MAKERS)
def propose(request: WebRequest) -> Response:
    account_id, asset_class, until, reason = map(
        request.field, ("account_id", "asset_class", "until", "reason")
    )
    try:
        request.execute(overrides.Propose(account_id, asset_class, until, reason, request.actor.name))
    except StoreError:
        raise
    except LoanlifeError as error:  # the form comes back as it was filled in
        return _listed(request, str(error))
    return request.redirect(request.url("/overrides", done="proposed"))


@action("/overrides/approve", CHECKERS)
def approve(request: WebRequest) -> Response:
    request.execute(overrides.Approve(request.field("override_id"), request.actor.name))
    return request.redirect(request.url("/overrides", done="approved"))


@action("/overrides/reject", CHECKERS)
def reject(request: WebRequest) -> Response:
    reason = request.field("reason")
    row = request.execute(overrides.End(request.field("override_id"), request.actor.name, reason))
    return request.redirect(request.url("/overrides", done=row["state"]))
