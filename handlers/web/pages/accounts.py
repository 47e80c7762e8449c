"""Lists of accounts, and the search."""

from starlette.responses import Response

from events.models.rows import Position
from events.values import iso
from handlers.queries import positions
from handlers.queries.positions import position_row
from handlers.web import listings
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.state.machines import ASSET_CLASSES, RESOLUTION_STATES
from lifecycle.state.records import CLOSED, OPEN, WRITTEN_OFF

_FOUND_A_PAGE = 25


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
    form = request.choice("format", FORMATS) or "csv"
    shown = rows if form == "json" else positions.without_unreported(request.view, rows)
    return download(shown, f"accounts-{iso(day)}", form, Position.model_fields)


@page("/search")
def search(request: WebRequest) -> Response:
    paging = Paging(request, "search", int, rows=_FOUND_A_PAGE)
    view, text = request.view, request.get("q") or ""
    found = by_position(paging, positions.search(view, request.day, text) if text else ())
    account_ids = [row["account_id"] for row in found.items]
    if account_ids == [text] and not paging.after:
        return request.redirect(request.url("/account", id=text))
    rows = positions.with_names(view, positions.of_accounts(view, request.day, account_ids))
    return render(request, "search.html", text=text, rows=rows, page=found)
