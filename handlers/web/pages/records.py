"""An account's page and a borrower's. Only the account's replays anything, and then one borrower."""

from decimal import Decimal

from starlette.responses import Response

from events.errors import LoanlifeError
from events.values import iso
from handlers.explain import explained, timeline
from handlers.live import live_positions
from handlers.web import charts, listings, records
from handlers.web.rendering import render
from handlers.web.routes import page
from handlers.web.visit import Visit
from projections.reading import alerts, feed, lookup
from projections.reading.positions import Filter, position_row
from projections.reading.rows import Row

_LATEST_ROWS = 12
_LIVE_FIGURES = ("status", "asset_class", "overdue", "outstanding", "provision", "resolution")


@page("/account")
def account(visit: Visit) -> Response:
    db, account_id, day = visit.db, _wanted(visit), listings.shown_day(visit)
    row = listings.account(visit, account_id) | lookup.openings(db, [account_id])[account_id]
    history = explained(db, account_id, day, visit.rulebook)
    steps, dues = (
        timeline(db, account_id, day, history),
        records.dues_and_payments(visit, account_id, history),
    )
    whose = {"account_id": account_id, "borrower_id": row["borrower_id"]}
    return render(
        visit,
        "account.html",
        row=row,
        live=_live(visit, row),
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
        latest=None if visit.flag("all") else _LATEST_ROWS,
        corrections=list(feed.correction_rows(db, account_id)),
        alerts=list(alerts.open_alerts(db, visit.day, **whose)),
        deadlines=list(alerts.running_deadlines(db, visit.day, **whose)),
    )


@page("/borrower")
def borrower(visit: Visit) -> Response:
    row = records.borrower(visit, _wanted(visit))
    openings = lookup.openings(visit.db, (each["account_id"] for each in row["accounts"]))
    return render(
        visit,
        "borrower.html",
        row=row,
        name=next(filter(None, (opening["name"] for opening in openings.values())), ""),
        accounts=[each | openings[each["account_id"]] for each in row["accounts"]],
        corrections=[each for account_id in openings for each in feed.correction_rows(visit.db, account_id)],
    )


def _wanted(visit: Visit) -> str:
    if not (wanted := visit.get("id")):
        raise LoanlifeError("id: is required")
    return wanted


def _last(steps: list[Row], name: str) -> Row | None:
    return next((step for step in reversed(steps) if step["step"] == name), None)


def _live(visit: Visit, row: Row) -> Row | None:
    """The position on the open day, where that differs."""
    if listings.shown_day(visit) != visit.closed:
        return None
    only = Filter(account_id=row["account_id"])
    for position in list(live_positions(visit.db, visit.closed, visit.rulebook, only)):
        live = position_row(position, visit.closed + 1)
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
