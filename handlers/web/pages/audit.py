"""The audit log: to filter, to count and to download."""

from starlette.responses import Response

from handlers.access import AUDITORS, EVENTS_POSTED
from handlers.queries import people
from handlers.web import listings
from handlers.web.downloads import FORMATS, download
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page

_HEADINGS = "number at actor address action subject detail"


@page("/audit", AUDITORS, menu=(90, "Audit log"), needs_a_day=False, lane="slow", whole_book=True)
def audit(request: WebRequest) -> Response:
    asked = listings.audit_filter(request)
    # A feed would drown every other entry, so its entries show when they are asked or searched for.
    shows_feed = request.flag("feed") or asked.action or asked.actor or asked.text
    only = asked if shows_feed else asked._replace(without=EVENTS_POSTED)
    if form := request.choice("format", FORMATS):
        return download(people.audit(request.view, only=only), "audit", form, _HEADINGS.split())
    counts = people.audit_counts(request.view, asked._replace(action=None))
    return render(
        request,
        "audit.html",
        page=listings.audit(request, only),
        counts=counts,
        dated=False,
        matching=sum(n for name, n in counts.items() if only.action in (None, name) and name != only.without),
        left_out=counts.get(only.without, 0),
        revision=None,  # counting reads the whole log, so it is not done again unasked
    )
