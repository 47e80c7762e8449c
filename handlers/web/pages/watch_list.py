"""Who turns NPA in the next days, and the payment that prevents it."""

from starlette.responses import Response

from events.values import to_day
from handlers.queries import positions, work_lists
from handlers.web.paging import Paging
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.forecast.next_slip import WATCH_DAYS
from lifecycle.state.records import DIMENSIONS

_DEFAULT_DAYS = 30


@page("/watch-list", menu=(30, "Watch list"))
def slipping(request: WebRequest) -> Response:
    view, paging = request.view, Paging(request, "watch-list", int, str)
    days, equal = request.number("days", _DEFAULT_DAYS, WATCH_DAYS), request.given(*DIMENSIONS)
    after = (paging.after[0], paging.after[1]) if paging.after else None
    rows = work_lists.slipping(view, days, after, paging.fetch, **equal)
    found = paging.page(rows, lambda row: (to_day(row["slips_on"]), row["borrower_id"]), dict)
    return render(
        request,
        "watch_list.html",
        page=found,
        rows=[row | _cure(row["cure_amount"]) for row in positions.with_names(view, found.items)],
        days=days,
        total=work_lists.slipping_total(view, days, **equal),
        segments=positions.segments(view),
    )


def _cure(amount: str | None) -> dict[str, str]:
    return {"cure_amount": amount or "No amount is known"}
