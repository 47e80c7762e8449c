"""The application: the declared routes, each behind the guard."""

from collections.abc import Awaitable, Callable
from importlib import import_module
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from handlers.access import EVERY_ROLE
from handlers.web.guard import Guard
from handlers.web.request import HttpError, Site, WebRequest
from handlers.web.routes import ROUTES, Route

# Each declares its routes as it is imported.
ROUTE_MODULES = (
    "pages.accounts",
    "pages.acts",
    "pages.alerts",
    "pages.expected_loss",
    "pages.audit",
    "pages.approvals",
    "pages.calamity",
    "pages.close",
    "pages.health",
    "pages.overrides",
    "pages.overview",
    "pages.records",
    "pages.recovery",
    "pages.reports",
    "pages.signing_in",
    "pages.upload",
    "pages.users",
    "pages.watch_list",
    "pages.windows",
    "api.closing",
    "api.docs",
    "api.reading",
    "api.status",
    "api.writing",
)


def all_routes() -> list[Route]:
    for name in ROUTE_MODULES:
        import_module(f"handlers.web.{name}")
    return ROUTES


def create_app(site: Site) -> FastAPI:
    # FastAPI's own documentation pages are open to all and load their scripts from the internet.
    app = FastAPI(
        title="loan-lifecycle",
        version=version("loan-lifecycle"),
        openapi_url=None,
        redirect_slashes=False,
    )
    guard = Guard(site)
    for route in all_routes():
        app.add_api_route(
            route.path,
            _through(guard, route),
            methods=[route.method],
            name=route.handle.__name__,
            include_in_schema=bool(route.openapi),
            openapi_extra=dict(route.openapi),
        )

    @app.exception_handler(HTTPException)
    async def unrouted(http: Request, error: HTTPException) -> Response:
        def refuse(request: WebRequest) -> Response:
            if error.status_code == 405 and http.method == "GET" and not http.url.path.startswith("/api/"):
                return request.redirect(_page_above(http.url.path, http.url.query))
            if error.status_code == 404:
                raise HttpError(404, "There is nothing at this address.")
            raise HttpError(error.status_code, f"This address does not take {http.method}.", error.headers)

        return await guard.serve(Route("GET", "", refuse, EVERY_ROLE, "reading"), http)

    return app


def _page_above(path: str, query: str) -> str:
    """Where a form's own address leads when it is opened: on a reload, on going back, or after signing in."""
    pages = {route.path for route in ROUTES if route.method == "GET"}
    while path and path not in pages:
        path = path.rpartition("/")[0]
    return f"{path}?{query}" if path and query else path or "/"


def _through(guard: Guard, route: Route) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(http: Request) -> Response:
        return await guard.serve(route, http)

    return endpoint
