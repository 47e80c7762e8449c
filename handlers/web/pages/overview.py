"""Where the book stands. Every figure comes from the totals, and links to the accounts behind it."""

from starlette.responses import Response

from events.values import iso
from handlers.queries.overview import overview
from handlers.web import charts
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.state.records import DIMENSIONS


@page("/", menu=(10, "Overview"))
def overview_page(request: WebRequest) -> Response:
    split, segment = request.choice("by", DIMENSIONS) or DIMENSIONS[0], request.get("segment")
    found = overview(request.view, request.day, split, segment)
    by, scope, since = None if segment is None else split, found["scope"], found["since"]

    def accounts(asset_class: str | None = None, **others: str) -> str:
        return request.url("/accounts", status="open", asset_class=asset_class, **(scope | others))

    def cell(name: str, wanted: str | None = None) -> str:
        start = {"from": iso(since)} if name != "roll-rates" else {}
        return request.url(f"/reports/{name}", by=by, segment=segment, cell=wanted, **start)

    shown = {"split": split, "segment": segment, "dimensions": DIMENSIONS, "charts": charts}
    return render(request, "overview.html", **found, **shown, accounts=accounts, drill=cell)
