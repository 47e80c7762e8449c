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
    "pages.alerts",
    "pages.expected_loss",
    "pages.audit",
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
        def refuse(_: WebRequest) -> Response:
            if error.status_code == 404:
                raise HttpError(404, "There is nothing at this address.")
            raise HttpError(error.status_code, f"This address does not take {http.method}.", error.headers)

        return await guard.serve(Route("GET", "", refuse, EVERY_ROLE, "reading"), http)

    return app


def _through(guard: Guard, route: Route) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(http: Request) -> Response:
        return await guard.serve(route, http)

    return endpoint
