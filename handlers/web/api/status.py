"""Whether the server is up, and whether the book has changed."""

from starlette.responses import JSONResponse, PlainTextResponse, Response

from handlers.access import FEED_WATCHERS
from handlers.web.guard import HEALTH
from handlers.web.request import WebRequest
from handlers.web.routes import OPEN, declared, page


@declared("HEAD", HEALTH, roles=OPEN, lane="reading")  # some monitors ask only for the headers
@page(HEALTH, OPEN, needs_a_day=False)
def healthz(request: WebRequest) -> Response:
    """It reads the database, and says nothing of the book."""
    request.view.revision()
    return JSONResponse({"status": "ok"})


@page("/revision", FEED_WATCHERS, needs_a_day=False)
def current_revision(request: WebRequest) -> Response:
    return PlainTextResponse(request.view.revision())
