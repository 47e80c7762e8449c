"""Who turns NPA in the next days, and the payment that prevents it."""

from starlette.responses import Response

from events.rows import Row
from events.values import to_day
from handlers.queries import positions, work_lists
from handlers.web import wording
from handlers.web.paging import Paging
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.forecast.next_slip import THROUGH_THE_BORROWER, WATCH_DAYS
from lifecycle.state.records import DIMENSIONS

_DEFAULT_DAYS = 30
_CAUSES = {
    "overdue": "Overdue too long",
    "over_limit": "Above its limit too long",
    THROUGH_THE_BORROWER: "Another loan of the borrower",
}


@page("/watch-list", menu=(30, "Watch list"))
def slipping(request: WebRequest) -> Response:
    view, paging = request.view, Paging(request, "watch-list", int, str, str)
    days, equal = request.number("days", _DEFAULT_DAYS, WATCH_DAYS), request.given(*DIMENSIONS)
    after = (paging.after[0], paging.after[1], paging.after[2]) if paging.after else None
    rows = work_lists.slipping(view, days, after, paging.fetch, **equal)
    found = paging.page(
        rows, lambda row: (to_day(row["slips_on"]), row["borrower_id"], row["account_id"]), dict
    )
    return render(
        request,
        "watch_list.html",
        page=found,
        rows=[_in_words(row) for row in positions.with_names(view, found.items)],
        days=days,
        chosen=equal,
        total=work_lists.slipping_total(view, days, **equal),
        segments=positions.segments(view),
    )


def _in_words(row: Row) -> Row:
    unknown = {name: "Not known" for name in ("cure_amount", "overdue") if row[name] is None}
    cause = _CAUSES.get(row["cause"]) or (row["cause"] and wording.label(row["cause"]))
    if row["next_slip_on"]:
        amount = wording.exact(row["next_amount"]) if row["next_amount"] else "an amount not known"
        cause = f"Slips on its own on {wording.day(row['next_slip_on'])}, without {amount}"
    return row | unknown | {"cause": cause}
