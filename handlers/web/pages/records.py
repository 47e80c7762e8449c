"""An account's page and a borrower's. Only the account's replays anything, and then one borrower."""

from decimal import Decimal

from starlette.responses import Response

from events.errors import LoanlifeError
from events.rows import Row, Unreported
from handlers.queries import calamities, periods, positions, proposals, records, recovery_cases
from handlers.web import charts, listings
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page

_LATEST_ROWS = 12


@page("/account")
def account(request: WebRequest) -> Response:
    found = records.account(request.view, listings.shown_day(request), _wanted(request))
    steps, dues = found.pop("steps"), found.pop("dues")
    found["row"]["district"] = calamities.place_of(request.view, request.day, found["row"]["account_id"])
    return render(
        request,
        "account.html",
        **found,
        working={name: _last(steps, name) for name in ("balance", "provision")},
        dues=dues[::-1],
        months=_by_month(dues),
        **_in_hand(request, found["row"]["borrower_id"], found["row"]["account_id"]),
        to_come=periods.events_to_come(request.view, found["row"]["account_id"], found["row"]["borrower_id"]),
        charts=charts,
        steps=steps[::-1],
        latest=None if request.flag("all") else _LATEST_ROWS,
    )


@page("/borrower")
def borrower(request: WebRequest) -> Response:
    view = request.view
    row = records.borrower(view, listings.shown_day(request), _wanted(request))
    accounts = positions.with_names(view, row["accounts"])
    for name in ("overdue", "outstanding"):
        if not Decimal(row[name]) and any(isinstance(each[name], Unreported) for each in accounts):
            row[name] = Unreported(row[name])
    return render(
        request,
        "borrower.html",
        row=row,
        name=next(filter(None, (account["name"] for account in accounts)), ""),
        accounts=accounts,
        **_in_hand(request, row["borrower_id"], *(each["account_id"] for each in accounts)),
        corrections=records.corrections(view, listings.shown_day(request), row["borrower_id"]),
    )


def _in_hand(request: WebRequest, borrower_id: str, *account_ids: str) -> Row:
    view, day = request.view, request.day
    processes = list(request.rulebook.on(day).recovery.processes)
    cases = recovery_cases.open_cases(view, day, processes, borrower_id)
    return {
        "cases": [row for row in cases if row["account_id"] in (None, *account_ids)],
        "waiting": [row for row in proposals.waiting(view) if row["subject"] in (borrower_id, *account_ids)],
    }


def _wanted(request: WebRequest) -> str:
    if not (wanted := request.get("id")):
        raise LoanlifeError("id: is required")
    return wanted


def _last(steps: list[Row], name: str) -> Row | None:
    return next((step for step in reversed(steps) if step["step"] == name), None)


def _by_month(dues: list[Row]) -> list[Row]:
    months: dict[str, Row] = {}
    for row in dues:
        month = months.setdefault(
            row["date"][:7], {"as_of": row["date"], "due": Decimal(), "paid": Decimal()}
        )
        for name in ("due", "paid"):
            month[name] += Decimal(row[name] or 0)
    return list(months.values())[-_LATEST_ROWS:]
