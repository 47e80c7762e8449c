"""The state of the feed and of alert delivery, and the audit log."""

from itertools import islice

from starlette.responses import Response

from events.rows import timestamp
from handlers.access import ADMINS, EVENTS_POSTED
from handlers.delivery import delivery_health
from handlers.processing import quarantine
from handlers.runtime import clock
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import ROWS_A_PAGE, Paging
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from projections.event_log import routing
from projections.operations import access
from projections.reading import feed, lookup
from projections.reading.stream import feed_health


@page("/health", menu=(80, "Feed health"), needs_a_day=False)
def health(request: WebRequest) -> Response:
    db, received_at = request.db, lookup.last_received_at(request.db)
    return render(
        request,
        "health.html",
        days_behind=clock.today() - 1 - request.closed,
        received_at=received_at and timestamp(received_at),
        stream=feed_health(db),
        rejected_count=lookup.count_rejected(db),
        rejected=lookup.latest_rejected(db, ROWS_A_PAGE),
        waiting_count=routing.count_waiting(db),
        waiting=list(islice(feed.waiting(db), ROWS_A_PAGE)),
        set_aside=quarantine.messages(db),
        routes=delivery_health(request.book, request.site.alert_routes),
    )


@page("/health/download", needs_a_day=False, lane="slow")
def download_rejects(request: WebRequest) -> Response:
    return download(request.book.rejects(), "rejects", request.choice("format", FORMATS) or "csv")


@page("/audit", ADMINS, menu=(90, "Audit log"), needs_a_day=False)
def audit(request: WebRequest) -> Response:
    paging = Paging(request, "audit", int)
    without = "" if request.flag("feed") else EVENTS_POSTED  # a feed would drown every other entry
    rows = access.audit_rows(request.db, paging.after[0] if paging.after else None, paging.fetch, without)
    return render(
        request,
        "audit.html",
        page=paging.page(rows, lambda row: (row["number"],), dict),
        users=list(access.user_rows(request.db)),
        tokens=list(access.token_rows(request.db, clock.now())),
    )
