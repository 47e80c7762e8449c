"""Running resolutions: their days left and what is missing, the most urgent first."""

from starlette.responses import Response

from handlers.queries import alerts, calamities, work_lists
from handlers.web import listings
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page

_MOST_LAPSED = 20


@page("/windows", menu=(20, "Windows"))
def windows(request: WebRequest) -> Response:
    view = request.view
    found = listings.deadlines(request, outside=work_lists.recovery_processes(view, request.day))
    day = request.day  # a cursor may have set it
    lapsed = alerts.page_of_alerts(view, day, None, _MOST_LAPSED + 1, None, kind="implementation_lapsed")
    return render(
        request,
        "windows.html",
        page=found,
        rows=work_lists.with_what_is_in_hand(view, work_lists.windows(view, day, found.items)),
        lapsed=work_lists.with_what_is_in_hand(view, [each.row for each in lapsed[:_MOST_LAPSED]]),
        more_lapsed=len(lapsed) > _MOST_LAPSED,
        calamities=list(calamities.under_way(view)) if day == request.closed else [],
    )
