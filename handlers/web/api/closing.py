"""Signed periods, loads and rejects, for programs. A program proposes, and a signed-in checker approves."""

import json

from starlette.responses import JSONResponse, Response

from events.errors import LoanlifeError
from events.rows import Row
from events.values import to_text
from handlers.access import FEED_WATCHERS, MAKERS
from handlers.commands.approvable import Approvable
from handlers.commands.approvals import Propose
from handlers.commands.mistakes import Dismiss, Reopen, UndoLoad
from handlers.commands.periods import SignPeriod
from handlers.queries import periods
from handlers.runtime import clock
from handlers.web.downloads import zipped
from handlers.web.openapi import TEXT, Schema, endpoint, paged, record
from handlers.web.paging import Paging, by_position
from handlers.web.request import WebRequest

_ROW: Schema = {"type": "object"}
_PAGING = ("limit", "cursor")
_REASON = record(reason=TEXT)
_PROPOSAL = ("proposal_id", "version", "state", "title", "maker", "reason")


def _said(request: WebRequest, name: str, default: str | None = None) -> str:
    try:
        fields = json.loads(request.body)
        return to_text(fields[name] if default is None else fields.get(name, default))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise LoanlifeError(f'{name}: the body should be a JSON object with "{name}" as text') from None


def _proposed(request: WebRequest, command: Approvable[Row]) -> Response:
    row = request.execute(Propose(command, _said(request, "reason")))
    effect = [each._asdict() for each in command.effect(request.view)]
    return JSONResponse({name: row[name] for name in _PROPOSAL} | {"effect": effect})


@endpoint("periods", "/periods", paged(_ROW), _PAGING, lane="slow")
def signed_periods(request: WebRequest) -> Response:
    """The signed days, and whether the book has moved since."""
    return JSONResponse(
        by_position(Paging(request, "periods", int, rows=100), periods.periods(request.view))._asdict()
    )


@endpoint("pack", "/periods/{as_of}/pack", TEXT, lane="slow", media_type="application/zip")
def pack(request: WebRequest) -> Response:
    """A signed period's reports, its bridge and their digests, as a ZIP file."""
    return zipped(lambda file: periods.write_pack(request.view, request.in_path("as_of"), file), "pack")


@endpoint(
    "sign",
    "/periods",
    _ROW,
    roles=MAKERS,
    body={
        "type": "object",
        "properties": dict.fromkeys(("as_of", "reason", "accept"), TEXT),
        "required": ["as_of", "reason"],
    },
    example={"as_of": "2026-06-30", "reason": "The June quarter"},
    lane="writing",
)
def sign(request: WebRequest) -> Response:
    """Propose to sign a closed day. `accept` is why, in spite of what stands."""
    return _proposed(
        request, SignPeriod(clock.day_from(_said(request, "as_of"), "as_of"), _said(request, "accept", ""))
    )


@endpoint("loads", "/loads", paged(_ROW), _PAGING, FEED_WATCHERS)
def loads(request: WebRequest) -> Response:
    """Every file or upload that was stored, the latest first."""
    return JSONResponse(
        by_position(Paging(request, "loads", int, rows=100), periods.loads(request.view))._asdict()
    )


@endpoint(
    "undo",
    "/loads/{load_id}/undo",
    _ROW,
    roles=MAKERS,
    body=_REASON,
    example={"reason": "Last month's file"},
    lane="writing",
)
def undo(request: WebRequest) -> Response:
    """Propose to undo a load."""
    return _proposed(request, UndoLoad(request.in_path("load_id")))


@endpoint(
    "reopen",
    "/reopenings",
    _ROW,
    roles=MAKERS,
    body=record(as_of=TEXT, reason=TEXT),
    example={"as_of": "2026-03-10", "reason": "The day-end's date was mistyped"},
    lane="writing",
)
def reopen(request: WebRequest) -> Response:
    """Propose to make a day the last closed one again."""
    return _proposed(request, Reopen(clock.day_from(_said(request, "as_of"), "as_of")))


@endpoint(
    "dismiss",
    "/rejects/{reject_id}/dismissal",
    _ROW,
    roles=Dismiss.roles,
    body=_REASON,
    example={"reason": "Another lender's receipt"},
    lane="writing",
)
def dismiss(request: WebRequest) -> Response:
    """Close a reject, or withdraw an event that waits."""
    return JSONResponse(request.execute(Dismiss(request.in_path("reject_id"), _said(request, "reason"))))
