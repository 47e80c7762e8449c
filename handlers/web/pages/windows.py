"""Running resolutions: their days left and what is missing, the most urgent first."""

from starlette.responses import Response

from handlers.queries import work_lists
from handlers.web import listings
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page


@page("/windows", menu=(20, "Windows"))
def windows(request: WebRequest) -> Response:
    view = request.view
    found = listings.deadlines(request, outside=work_lists.recovery_processes(view, request.day))
    return render(
        request, "windows.html", page=found, rows=work_lists.windows(view, request.day, found.items)
    )
