"""The state of the feed and of alert delivery."""

from starlette.responses import Response

from handlers.access import FEED_WATCHERS
from handlers.commands.mistakes import Dismiss
from handlers.delivery import delivery_health
from handlers.queries.health import rejects, state_of_the_feed
from handlers.queries.to_mend import files_to_mend
from handlers.runtime import clock
from handlers.web.downloads import FORMATS, attachment, download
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
        to_mend=files_to_mend(request.view),
        dismisses=request.actor.role in Dismiss.roles,
        routes=delivery_health(request.store, request.site.alert_routes),
    )


@page("/health/download", FEED_WATCHERS, needs_a_day=False, lane="slow")
def download_rejects(request: WebRequest) -> Response:
    """With a format, the list and its reasons. Otherwise a file that loads again once it is mended."""
    form, files = request.choice("format", FORMATS), files_to_mend(request.view)
    if form or not files:
        return download(rejects(request.view), "rejects", form or "csv", _HEADINGS.split())
    file = files[request.number("file", 1, len(files)) - 1]
    return attachment(file.content, "to-mend", file.suffix)
