"""Lists of accounts, and the search."""

from starlette.responses import Response

from events.rows import Row, money
from events.values import iso
from handlers.web import listings
from handlers.web.downloads import FORMATS, download
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.state.machines import ASSET_CLASSES, RESOLUTION_STATES
from lifecycle.state.records import CLOSED, DIMENSIONS, OPEN, WRITTEN_OFF
from projections.reading import lookup, totals
from projections.reading.positions import Filter, position_row

_MOST_FOUND = 25


@page("/accounts", menu=(40, "Accounts"))
def account_list(request: WebRequest) -> Response:
    found = listings.accounts(request)
    return render(
        request,
        "accounts.html",
        page=found,
        rows=_named(request, found.items),
        total=_total(request),
        classes=("npa", "sma", "performing", *ASSET_CLASSES),
        statuses=(OPEN, CLOSED, WRITTEN_OFF),
        resolutions=RESOLUTION_STATES[1:],
        segments={name: lookup.segments(request.db, name) for name in DIMENSIONS},
    )


@page("/accounts/download", lane="slow")
def download_accounts(request: WebRequest) -> Response:
    day = listings.shown_day(request)
    found = listings.positions_of(request, Filter(**request.given(*listings.ACCOUNT_FILTERS)))
    rows = (position_row(position, day) for position in found)
    return download(rows, f"accounts-{iso(day)}", request.choice("format", FORMATS) or "csv")


@page("/search")
def search(request: WebRequest) -> Response:
    text = request.get("q") or ""
    ids = lookup.search(request.db, text, request.day, _MOST_FOUND + 1) if text else []
    if ids == [text]:
        return request.redirect(request.url("/account", id=text))
    rows = [
        position_row(position, request.day)
        for account_id in ids[:_MOST_FOUND]
        for position in listings.positions_of(request, Filter(account_id=account_id))
    ]
    return render(request, "search.html", text=text, rows=_named(request, rows), more=len(ids) > _MOST_FOUND)


def _named(request: WebRequest, rows: list[Row]) -> list[Row]:
    names = lookup.openings(request.db, (row["account_id"] for row in rows))
    return [names[row["account_id"]] | row for row in rows]


def _total(request: WebRequest) -> Row | None:
    """Where the totals hold it: open accounts, by class and at most one of branch, product and sector."""
    wanted = Filter(**request.given(*listings.ACCOUNT_FILTERS)).wanted()
    classes, status = wanted.pop("asset_class", None), wanted.pop("status", None)
    if status != (OPEN,) or len(wanted) > 1 or not set(wanted) <= set(DIMENSIONS) or request.flag("live"):
        return None
    by, (segment,) = next(iter(wanted.items()), (None, ("",)))
    sums = totals.across(totals.sums(request.db, request.day, by=by).get(segment, {}), classes)
    amounts = {name: money(sums[f"{name}_paise"]) for name in ("outstanding", "overdue", "provision")}
    return {"accounts": sums["accounts"], **amounts}
