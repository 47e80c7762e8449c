"""The one queue of approvals. Maker and checker are whoever is signed in, never a field of the form."""

from starlette.responses import PlainTextResponse, Response

from events.errors import ConflictError, LoanlifeError, StoreError
from events.rows import Row
from handlers.access import CHECKERS, OFFICERS
from handlers.commands import approvals, queue
from handlers.commands.approvable import Approvable
from handlers.commands.execute import Command
from handlers.queries import queue as queued
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page

# Where a maker goes back to a proposal's form.
_AMENDED_AT = {"event": "/act/amend", "plan": "/act/amend", "calamity": "/calamity/again"}


@page("/approvals", menu=(53, "Approvals"))
def the_queue(request: WebRequest) -> Response:
    paging = Paging(request, "approvals", int)
    waiting = queued.waiting(request.view)
    return render(
        request, "approvals.html", waiting=waiting, page=by_position(paging, queued.decided(request.view))
    )


@page("/approval", lane="slow")
def one(request: WebRequest) -> Response:
    return _shown(request, request.get("id") or "")


def _shown(request: WebRequest, proposal_id: str, refusal: LoanlifeError | None = None) -> Response:
    view, row = request.view, queued.entry(request.view, proposal_id)
    waits = row["state"] == "waiting"
    with request.site.work.watching(request.actor.name) as progress:
        view.progress = progress
        effect = queue.effect_now(view, row) if waits else []
    return render(
        request,
        "approval.html",
        200 if refusal is None else 409 if isinstance(refusal, ConflictError) else 400,
        row=row,
        effect=effect,
        seen=queue.fingerprint(view, row, effect) if waits else "",
        checks=request.actor.role in approvals.APPROVABLE.get(row["kind"], Approvable).checkers,
        amended_at=_AMENDED_AT.get(row["kind"]),
        refusal=refusal,
    )


def _version(request: WebRequest) -> int:
    text = request.field("version")
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise LoanlifeError("version: say which version of the proposal was read")
    return int(text)


def _decide(request: WebRequest, state: str, command: Command[Row]) -> Response:
    """A second click finds its own decision, and is shown the same result."""
    name = request.field("id")
    row = queued.entry(request.view, name)
    try:
        if (row["state"], row["decided_by"]) != (state, request.actor.name):
            as_read = (
                row["state"] == "waiting" and state == "approved" and row["version"] == _version(request)
            )
            if as_read and request.field("seen") != queue.fingerprint(request.view, row):
                raise ConflictError("Its effect has changed since it was shown. Read it again first.")
            request.execute(command)
    except StoreError:
        raise
    except LoanlifeError as error:
        return _shown(request, name, error)
    return request.redirect(request.url("/approval", id=name, done=state))


@action("/approval/approve", CHECKERS)
def approve(request: WebRequest) -> Response:
    name = request.actor.name
    with request.site.work.watching(name) as progress:
        return _decide(
            request, "approved", queue.approval(request.field("id"), _version(request), name, progress)
        )


@action("/approval/reject", CHECKERS)
def reject(request: WebRequest) -> Response:
    command = queue.rejection(
        request.field("id"), _version(request), request.field("reason"), request.actor.name
    )
    return _decide(request, "rejected", command)


@action("/approval/withdraw", OFFICERS)
def withdraw(request: WebRequest) -> Response:
    return _decide(request, "withdrawn", queue.withdrawal(request.field("id"), request.actor.name))


@page("/progress", needs_a_day=False)
def how_far(request: WebRequest) -> Response:
    """How far this user's long request has come, for the page that waits on it."""
    return PlainTextResponse(request.site.work.standing(request.actor.name))
