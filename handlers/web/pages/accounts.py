"""Lists of accounts, and the search."""

from starlette.responses import Response

from events.values import iso
from handlers.web import listings
from handlers.web.downloads import FORMATS, download
from handlers.web.rendering import render
from handlers.web.routes import page
from handlers.web.visit import Visit
from lifecycle.machines import ASSET_CLASSES, RESOLUTION_STATES
from lifecycle.records import CLOSED, DIMENSIONS, OPEN, WRITTEN_OFF
from projections.reading import lookup, totals
from projections.reading.positions import Filter, position_row
from projections.reading.rows import Row, money

_MOST_FOUND = 25


@page("/accounts", menu=(40, "Accounts"))
def account_list(visit: Visit) -> Response:
    found = listings.accounts(visit)
    return render(
        visit,
        "accounts.html",
        page=found,
        rows=_named(visit, found.items),
        total=_total(visit),
        classes=("npa", "sma", "performing", *ASSET_CLASSES),
        statuses=(OPEN, CLOSED, WRITTEN_OFF),
        resolutions=RESOLUTION_STATES[1:],
        segments={name: lookup.segments(visit.db, name) for name in DIMENSIONS},
    )


@page("/accounts/download", lane="slow")
def download_accounts(visit: Visit) -> Response:
    day = listings.shown_day(visit)
    found = listings.positions_of(visit, Filter(**visit.given(*listings.ACCOUNT_FILTERS)))
    rows = (position_row(position, day) for position in found)
    return download(rows, f"accounts-{iso(day)}", visit.choice("format", FORMATS) or "csv")


@page("/search")
def search(visit: Visit) -> Response:
    text = visit.get("q") or ""
    ids = lookup.search(visit.db, text, visit.day, _MOST_FOUND + 1) if text else []
    if ids == [text]:
        return visit.redirect(visit.url("/account", id=text))
    rows = [
        position_row(position, visit.day)
        for account_id in ids[:_MOST_FOUND]
        for position in listings.positions_of(visit, Filter(account_id=account_id))
    ]
    return render(visit, "search.html", text=text, rows=_named(visit, rows), more=len(ids) > _MOST_FOUND)


def _named(visit: Visit, rows: list[Row]) -> list[Row]:
    names = lookup.openings(visit.db, (row["account_id"] for row in rows))
    return [names[row["account_id"]] | row for row in rows]


def _total(visit: Visit) -> Row | None:
    """Where the totals hold it: open accounts, by class and at most one of branch, product and sector."""
    wanted = Filter(**visit.given(*listings.ACCOUNT_FILTERS)).wanted()
    classes, status = wanted.pop("asset_class", None), wanted.pop("status", None)
    if status != (OPEN,) or len(wanted) > 1 or not set(wanted) <= set(DIMENSIONS) or visit.flag("live"):
        return None
    by, (segment,) = next(iter(wanted.items()), (None, ("",)))
    sums = totals.across(totals.sums(visit.db, visit.day, by=by).get(segment, {}), classes)
    amounts = {name: money(sums[f"{name}_paise"]) for name in ("outstanding", "overdue", "provision")}
    return {"accounts": sums["accounts"], **amounts}
