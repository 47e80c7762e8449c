"""Lists of accounts, and the search."""

from starlette.responses import Response

from events.values import iso
from handlers.queries import positions
from handlers.queries.positions import position_row
from handlers.web import listings
from handlers.web.downloads import FORMATS, download
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.state.machines import ASSET_CLASSES, RESOLUTION_STATES
from lifecycle.state.records import CLOSED, OPEN, WRITTEN_OFF

_MOST_FOUND = 25


@page("/accounts", menu=(40, "Accounts"))
def account_list(request: WebRequest) -> Response:
    found = listings.accounts(request)
    return render(
        request,
        "accounts.html",
        page=found,
        rows=positions.with_names(request.view, found.items),
        total=positions.total(request.view, listings.shown_day(request), listings.account_filter(request)),
        classes=("npa", "sma", "performing", *ASSET_CLASSES),
        statuses=(OPEN, CLOSED, WRITTEN_OFF),
        resolutions=RESOLUTION_STATES[1:],
        segments=positions.segments(request.view),
    )


@page("/accounts/download", lane="slow")
def download_accounts(request: WebRequest) -> Response:
    day = listings.shown_day(request)
    found = positions.positions_on(request.view, day, listings.account_filter(request))
    rows = (position_row(position, day) for position in found)
    return download(rows, f"accounts-{iso(day)}", request.choice("format", FORMATS) or "csv")


@page("/search")
def search(request: WebRequest) -> Response:
    text = request.get("q") or ""
    found = positions.search(request.view, request.day, text, _MOST_FOUND + 1) if text else []
    if [row["account_id"] for row in found] == [text]:
        return request.redirect(request.url("/account", id=text))
    rows = positions.with_names(request.view, found[:_MOST_FOUND])
    return render(request, "search.html", text=text, rows=rows, more=len(found) > _MOST_FOUND)
