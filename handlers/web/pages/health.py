"""The state of the feed and of alert delivery."""

from starlette.responses import Response

from handlers.access import FEED_WATCHERS
from handlers.delivery import delivery_health
from handlers.queries.health import rejects, state_of_the_feed
from handlers.runtime import clock
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import ROWS_A_PAGE
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page

_HEADINGS = "status source line event_id field reason received_at original reject_id amount note"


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
    return download(
        rejects(request.view), "rejects", request.choice("format", FORMATS) or "csv", _HEADINGS.split()
    )
