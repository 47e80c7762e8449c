"""Taking events, and acknowledgements, from programs."""

import json

from starlette.responses import JSONResponse, Response

from events.codec.json_text import read_message
from events.errors import LoanlifeError
from events.values import to_text
from handlers.access import FEEDERS, OFFICERS
from handlers.commands.alerts import Acknowledge
from handlers.commands.loading import ingest
from handlers.web.openapi import endpoint, many, named
from handlers.web.request import HttpError, WebRequest

MOST_EVENT_BYTES = 10 * 2**20
_COUNTS = ("stored", "repeated", "rejected", "waiting", "corrected", "closed_through", "warnings")
_EXAMPLE = [
    {
        "event_id": "OPEN-L1",
        "type": "account_opened",
        "date": "2021-06-05",
        "account_id": "L1",
        "borrower_id": "C1",
        "principal": "50000.00",
        "terms": {"annual_rate": "12", "instalments": 12, "first_due": "2021-07-05"},
        "branch": "Pune",
    },
    {
        "event_id": "TXN-981",
        "type": "repayment",
        "date": "2021-07-05",
        "account_id": "L1",
        "amount": "4500.00",
    },
]


@endpoint(
    "events",
    "/events",
    named("Ingested"),
    roles=FEEDERS - {"operator"},
    body={"oneOf": [named("Event"), many(named("Event"))]},
    example=_EXAMPLE,
    most_bytes=MOST_EVENT_BYTES,
    lane="writing",
)
def events(request: WebRequest) -> Response:
    """Add one event, or an array of them.

    The answer comes once they are stored, and sending them again is safe. A rejected event spoils no
    other: the status is 200 unless every event was rejected, which is 422.
    """
    text = request.body.decode(errors="surrogateescape")
    if not text.strip():
        raise LoanlifeError("The body is empty. Send one event, or an array of them.")
    result = ingest(request.store, request.actor, read_message(text, f"API, {request.actor.name}"))
    answer = {name: getattr(result, name) for name in _COUNTS}
    answer["rejections"] = [
        {"line": each.line, "event_id": each.event_id, "field": each.field or None, "reason": each.reason}
        for each in result.rejections
    ]
    if result.rejected and not (result.stored or result.repeated):
        raise HttpError(422, f"Nothing was stored. {result.rejections[0]}", beside=answer)
    return JSONResponse(answer)


@endpoint(
    "acknowledge",
    "/alerts/{alert_id}/acknowledgement",
    named("Acknowledgement"),
    roles=OFFICERS,
    body=named("Note"),
    example={"note": "The borrower will pay on Friday."},
    lane="writing",
)
def acknowledge(request: WebRequest) -> Response:
    """Acknowledge an open alert at its present level, with a note."""
    try:
        note = to_text(json.loads(request.body)["note"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise LoanlifeError('The body should be {"note": "TEXT"}, with at most 1000 characters.') from None
    row = request.execute(Acknowledge(request.in_path("alert_id"), note))
    return JSONResponse(
        {name: row[name] for name in ("alert_id", "acknowledged_by", "acknowledged_at", "note")}
    )
