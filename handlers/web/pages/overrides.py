"""Overrides of a class. The maker and the checker are whoever is signed in, never a field of the form."""

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from handlers import overrides
from handlers.access import CHECKERS, MAKERS
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.routes import action, page
from handlers.web.visit import Visit
from lifecycle.machines import ASSET_CLASSES
from projections.reading.rows import Row


@page("/overrides", menu=(55, "Overrides"))
def override_list(visit: Visit) -> Response:
    return _listed(visit)


def _listed(visit: Visit, refusal: str = "") -> Response:
    rows = sorted(overrides.listed(visit.book), key=lambda row: row["proposed_at"], reverse=True)
    decided = (row for row in rows if row["state"] != "proposed")
    return render(
        visit,
        "overrides.html",
        400 if refusal else 200,
        refusal=refusal,
        proposed=[row for row in rows if row["state"] == "proposed"],
        page=by_position(Paging(visit, "overrides", int), decided),
        classes=ASSET_CLASSES,
    )


@action("/overrides/propose", MAKERS)
def propose(visit: Visit) -> Response:
    account_id, asset_class, until, reason = map(
        visit.field, ("account_id", "asset_class", "until", "reason")
    )
    try:
        row = overrides.propose(visit.book, account_id, asset_class, until, reason, visit.actor.name)
    except StoreError:
        raise
    except LoanlifeError as error:  # the form comes back as it was filled in
        return _listed(visit, str(error))
    return _recorded(visit, "proposed", row, reason)


@action("/overrides/approve", CHECKERS)
def approve(visit: Visit) -> Response:
    row = overrides.approve(visit.book, visit.field("override_id"), visit.actor.name)
    return _recorded(visit, "approved", row, row["reason"])


@action("/overrides/reject", CHECKERS)
def reject(visit: Visit) -> Response:
    reason = visit.field("reason")
    row = overrides.reject(visit.book, visit.field("override_id"), visit.actor.name, reason)
    return _recorded(visit, "rejected" if row["state"] == "rejected" else "ended", row, reason)


def _recorded(visit: Visit, done: str, row: Row, reason: str) -> Response:
    detail = f"{row['account_id']} as {row['asset_class']} until {row['until']}. {reason}".strip()
    visit.audit(f"override_{done}", row["override_id"], detail)
    return visit.redirect(visit.url("/overrides", done=done))
