"""The state of the feed and of alert delivery, and the audit log."""

from starlette.responses import Response

from handlers.access import AUDITORS, EVENTS_POSTED, FEED_WATCHERS
from handlers.delivery import delivery_health
from handlers.queries import people
from handlers.queries.health import rejects, state_of_the_feed
from handlers.runtime import clock
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import ROWS_A_PAGE, Paging
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page


@page("/health", FEED_WATCHERS, menu=(80, "Feed health"), needs_a_day=False, whole_book=True)
def health(request: WebRequest) -> Response:
    return render(
        request,
        "health.html",
        days_behind=clock.today() - 1 - request.closed,
        **state_of_the_feed(request.view, ROWS_A_PAGE),
        routes=delivery_health(request.store, request.site.alert_routes),
    )


@page("/health/download", FEED_WATCHERS, needs_a_day=False, lane="slow")
def download_rejects(request: WebRequest) -> Response:
    return download(rejects(request.view), "rejects", request.choice("format", FORMATS) or "csv")


@page("/audit", AUDITORS, menu=(90, "Audit log"), needs_a_day=False, whole_book=True)
def audit(request: WebRequest) -> Response:
    paging = Paging(request, "audit", int)
    without = "" if request.flag("feed") else EVENTS_POSTED  # a feed would drown every other entry
    rows = people.audit(request.view, paging.after[0] if paging.after else None, paging.fetch, without)
    return render(
        request,
        "audit.html",
        page=paging.page(rows, lambda row: (row["number"],), dict),
        users=people.users(request.view),
        tokens=people.tokens(request.view),
    )
