"""Overrides of a class. The maker and the checker are whoever is signed in, never a field of the form."""

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from events.rows import Row
from handlers.access import CHECKERS, MAKERS
from handlers.commands import overrides
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.state.machines import ASSET_CLASSES


@page("/overrides", menu=(55, "Overrides"))
def override_list(request: WebRequest) -> Response:
    return _listed(request)


def _listed(request: WebRequest, refusal: str = "") -> Response:
    rows = sorted(overrides.listed(request.book), key=lambda row: row["proposed_at"], reverse=True)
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
        row = overrides.propose(request.book, account_id, asset_class, until, reason, request.actor.name)
    except StoreError:
        raise
    except LoanlifeError as error:  # the form comes back as it was filled in
        return _listed(request, str(error))
    return _recorded(request, "proposed", row, reason)


@action("/overrides/approve", CHECKERS)
def approve(request: WebRequest) -> Response:
    row = overrides.approve(request.book, request.field("override_id"), request.actor.name)
    return _recorded(request, "approved", row, row["reason"])


@action("/overrides/reject", CHECKERS)
def reject(request: WebRequest) -> Response:
    reason = request.field("reason")
    row = overrides.reject(request.book, request.field("override_id"), request.actor.name, reason)
    return _recorded(request, "rejected" if row["state"] == "rejected" else "ended", row, reason)


def _recorded(request: WebRequest, done: str, row: Row, reason: str) -> Response:
    detail = f"{row['account_id']} as {row['asset_class']} until {row['until']}. {reason}".strip()
    request.audit(f"override_{done}", row["override_id"], detail)
    return request.redirect(request.url("/overrides", done=done))
