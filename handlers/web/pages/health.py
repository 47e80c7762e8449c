"""The state of the feed and of alert delivery, and the audit log."""

from itertools import islice

from starlette.responses import Response

from handlers import clock, set_aside
from handlers.access import ADMINS, EVENTS_POSTED
from handlers.delivery import delivery_health
from handlers.web.downloads import FORMATS, download
from handlers.web.paging import ROWS_A_PAGE, Paging
from handlers.web.rendering import render
from handlers.web.routes import page
from handlers.web.visit import Visit
from projections import access, routing
from projections.reading import feed, lookup
from projections.reading.rows import timestamp
from projections.reading.stream import feed_health


@page("/health", menu=(80, "Feed health"), needs_a_day=False)
def health(visit: Visit) -> Response:
    db, received_at = visit.db, lookup.last_received_at(visit.db)
    return render(
        visit,
        "health.html",
        days_behind=clock.today() - 1 - visit.closed,
        received_at=received_at and timestamp(received_at),
        stream=feed_health(db),
        rejected_count=lookup.count_rejected(db),
        rejected=lookup.latest_rejected(db, ROWS_A_PAGE),
        waiting_count=routing.count_waiting(db),
        waiting=list(islice(feed.waiting(db), ROWS_A_PAGE)),
        set_aside=set_aside.messages(db),
        routes=delivery_health(visit.book, visit.site.alert_routes),
    )


@page("/health/download", needs_a_day=False, lane="slow")
def download_rejects(visit: Visit) -> Response:
    return download(visit.book.rejects(), "rejects", visit.choice("format", FORMATS) or "csv")


@page("/audit", ADMINS, menu=(90, "Audit log"), needs_a_day=False)
def audit(visit: Visit) -> Response:
    paging = Paging(visit, "audit", int)
    without = "" if visit.flag("feed") else EVENTS_POSTED  # a feed would drown every other entry
    rows = access.audit_rows(visit.db, paging.after[0] if paging.after else None, paging.fetch, without)
    return render(
        visit,
        "audit.html",
        page=paging.page(rows, lambda row: (row["number"],), dict),
        users=list(access.user_rows(visit.db)),
        tokens=list(access.token_rows(visit.db, clock.now())),
    )
