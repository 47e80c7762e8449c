"""An account's page and a borrower's. Only the account's replays anything, and then one borrower."""

from decimal import Decimal

from starlette.responses import Response

from events.errors import LoanlifeError
from events.rows import Row
from events.values import iso
from handlers.processing.live import live_positions
from handlers.queries.explain import explained, timeline
from handlers.web import charts, listings, records
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from projections.reading import alerts, feed, lookup
from projections.reading.positions import Filter, position_row

_LATEST_ROWS = 12
_LIVE_FIGURES = ("status", "asset_class", "overdue", "outstanding", "provision", "resolution")


@page("/account")
def account(request: WebRequest) -> Response:
    db, account_id, day = request.db, _wanted(request), listings.shown_day(request)
    row = listings.account(request, account_id) | lookup.openings(db, [account_id])[account_id]
    history = explained(db, account_id, day, request.rulebook)
    steps, dues = (
        timeline(db, account_id, day, history),
        records.dues_and_payments(request, account_id, history),
    )
    whose = {"account_id": account_id, "borrower_id": row["borrower_id"]}
    return render(
        request,
        "account.html",
        row=row,
        live=_live(request, row),
        transitions=[
            each._asdict() | {"date": iso(each.day)}
            for each in history.transitions
            if each.account_id == account_id
        ],
        working={name: _last(steps, name) for name in ("balance", "provision")},
        dues=dues[::-1],
        months=_by_month(dues),
        charts=charts,
        steps=steps[::-1],
        latest=None if request.flag("all") else _LATEST_ROWS,
        corrections=list(feed.correction_rows(db, account_id)),
        alerts=list(alerts.open_alerts(db, request.day, **whose)),
        deadlines=list(alerts.running_deadlines(db, request.day, **whose)),
    )


@page("/borrower")
def borrower(request: WebRequest) -> Response:
    row = records.borrower(request, _wanted(request))
    openings = lookup.openings(request.db, (each["account_id"] for each in row["accounts"]))
    return render(
        request,
        "borrower.html",
        row=row,
        name=next(filter(None, (opening["name"] for opening in openings.values())), ""),
        accounts=[each | openings[each["account_id"]] for each in row["accounts"]],
        corrections=[
            each for account_id in openings for each in feed.correction_rows(request.db, account_id)
        ],
    )


def _wanted(request: WebRequest) -> str:
    if not (wanted := request.get("id")):
        raise LoanlifeError("id: is required")
    return wanted


def _last(steps: list[Row], name: str) -> Row | None:
    return next((step for step in reversed(steps) if step["step"] == name), None)


def _live(request: WebRequest, row: Row) -> Row | None:
    """The position on the open day, where that differs."""
    if listings.shown_day(request) != request.closed:
        return None
    only = Filter(account_id=row["account_id"])
    for position in list(live_positions(request.db, request.closed, request.rulebook, only)):
        live = position_row(position, request.closed + 1)
        if any(live[name] != row[name] for name in _LIVE_FIGURES):
            return live
    return None


def _by_month(dues: list[Row]) -> list[Row]:
    months: dict[str, Row] = {}
    for row in dues:
        month = months.setdefault(
            row["date"][:7], {"as_of": row["date"], "due": Decimal(), "paid": Decimal()}
        )
        for name in ("due", "paid"):
            month[name] += Decimal(row[name] or 0)
    return list(months.values())[-_LATEST_ROWS:]
