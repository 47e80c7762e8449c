"""A month's end, step by step. Signing, undoing and reopening go to the one queue of approvals."""

import shutil
import tempfile
from itertools import islice
from pathlib import Path, PureWindowsPath

from starlette.responses import Response

from events.errors import ConflictError, LoanlifeError, StoreError
from events.rows import Row
from events.values import iso
from handlers.access import FEEDERS, MAKERS, READERS
from handlers.commands.approvable import Approvable
from handlers.commands.approvals import Propose
from handlers.commands.mistakes import Dismiss, Reopen, UndoLoad
from handlers.commands.periods import SignPeriod
from handlers.importing.control_totals import load_control_totals
from handlers.queries import periods, proposals
from handlers.runtime import clock
from handlers.runtime.logs import printable
from handlers.web.downloads import zipped
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page

_ROWS_SHOWN = 20
_KINDS = ("sign_period", "undo_load", "reopen", "late_upload")
_MOST_BYTES_OF_TOTALS = 10 << 20


@page("/close", menu=(65, "Close"), needs_a_day=False, lane="slow", whole_book=True)
def close(request: WebRequest) -> Response:
    return _shown(request)


def _shown(request: WebRequest, refusal: LoanlifeError | None = None) -> Response:
    view = request.view
    return render(
        request,
        "close.html",
        200 if refusal is None else 409 if isinstance(refusal, ConflictError) else 400,
        steps=periods.checklist(view, request.day, _ROWS_SHOWN) if request.day else None,
        periods=list(periods.periods(view))[::-1],
        loads=list(islice(periods.loads(view), None if request.flag("all") else _ROWS_SHOWN)),
        most_rows=_ROWS_SHOWN,
        go_live=periods.go_live(view),
        proposed=[row for row in proposals.waiting(view) if row["kind"] in _KINDS],
        dismisses=request.actor.role in Dismiss.roles,
        refusal=refusal,
    )


def _propose(request: WebRequest, command: Approvable[Row], otherwise: str = "") -> Response:
    """The maker lands on what it would change, and may still withdraw it."""
    try:
        row = request.execute(Propose(command, request.field("reason") or otherwise))
    except StoreError:
        raise
    except LoanlifeError as error:
        return _shown(request, error)
    return request.redirect(request.url("/approval", as_of=None, id=row["proposal_id"], done="proposed"))


@action("/close/sign", MAKERS, whole_book=True)
def sign(request: WebRequest) -> Response:
    command = SignPeriod(clock.day_from(request.field("day"), "day"), request.field("accept"))
    return _propose(request, command, "The month-end checks are done.")


@action("/close/undo", MAKERS, whole_book=True)
def undo(request: WebRequest) -> Response:
    return _propose(request, UndoLoad(request.field("load_id")))


@action("/close/reopen", MAKERS, whole_book=True)
def reopen(request: WebRequest) -> Response:
    return _propose(request, Reopen(clock.day_from(request.field("day"), "day")))


@page("/close/pack", lane="slow", whole_book=True)
def pack(request: WebRequest) -> Response:
    day = iso(request.day)
    return zipped(lambda file: periods.write_pack(request.view, day, file), f"pack-{day}")


@action("/health/dismiss", Dismiss.roles, whole_book=True)
def dismiss(request: WebRequest) -> Response:
    request.execute(Dismiss(request.field("reject_id"), request.field("reason")))
    return request.redirect(
        request.url("/close" if request.field("from") == "/close" else "/health", done="dismissed")
    )


@action("/upload/totals", FEEDERS, most_bytes=_MOST_BYTES_OF_TOTALS, whole_book=True)
def totals(request: WebRequest) -> Response:
    if len(files := request.files("file")) != 1:
        raise LoanlifeError("Choose one file of totals.")
    name = printable(PureWindowsPath(files[0].filename or "").name)[:100]
    request.close()
    with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
        with (path := Path(folder) / "totals").open("wb") as copy:
            shutil.copyfileobj(files[0].file, copy)
        result, _ = load_control_totals(request.store, request.actor, path, name)
    if result.rejected:
        raise LoanlifeError(
            f"{result.stored} rows were stored and {result.rejected} rejected. {result.rejections[0]}"
        )
    return request.redirect(
        request.url("/close" if request.actor.role in READERS else "/health", done="totals")
    )
