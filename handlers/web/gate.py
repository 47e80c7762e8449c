"""Every request passes here: who it is, its rate, its role, its size and its CSRF value, in that order."""

import os
import traceback
from functools import partial
from hmac import compare_digest
from http import HTTPStatus
from time import perf_counter
from urllib.parse import urlencode, urlsplit

import structlog
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from events.errors import LoanlifeError, NotFoundError, StoreError, shown
from handlers.access import tokens, users
from handlers.logs import printable
from handlers.web.limits import ANONYMOUS_REQUESTS_A_MINUTE, Lanes, Rates, with_body_limit
from handlers.web.rendering import SECURITY_HEADERS, render
from handlers.web.routes import OPEN, Route
from handlers.web.visit import NOBODY, SESSION_COOKIE, HttpError, Site, Visit

logger = structlog.get_logger()

HEALTH = "/healthz"
_MOST_FORM_FIELDS = 500
_MOST_FORM_FILES = 20
# Python renames some statuses between versions, and these codes are part of the API.
_CODES = {413: "too_large", 422: "events_rejected"}


class Gate:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._rates = Rates()
        self._lanes = Lanes()

    async def serve(self, route: Route, request: Request) -> Response:
        visit, started = Visit(self._site, request), perf_counter()
        try:
            if route.path != HEALTH:
                await self._admit(route, visit)
            response = await self._lanes.run(route.lane, partial(_handle, route, visit))
        except Exception as error:
            response = _refusal(visit, _as_http_error(error))
        finally:
            await visit.form.close()
        response.headers.update(SECURITY_HEADERS)
        if request.method == "POST" or response.status_code >= 400:
            # Without the query, which may hold a borrower's name or the demo's key.
            logger.info(
                f"{request.method} {request.url.path[:200]}",
                status=response.status_code,
                actor=visit.actor.name or None,
                address=visit.address,
                ms=round((perf_counter() - started) * 1000),
            )
        return response

    async def _admit(self, route: Route, visit: Visit) -> None:
        if route.roles != OPEN:
            await self._lanes.run("reading", partial(_identify, visit))
        if visit.actor is NOBODY:
            self._rates.count(f"from {visit.address}", ANONYMOUS_REQUESTS_A_MINUTE)
        else:
            self._rates.count(visit.actor.name, self._site.requests_a_minute)
        _authorise(route, visit)
        if route.method == "POST":
            request = with_body_limit(visit.request, route.most_bytes)
            if route.is_form:
                visit.form = await request.form(max_files=_MOST_FORM_FILES, max_fields=_MOST_FORM_FIELDS)
            else:
                visit.body = await request.body()
            if route.is_form or visit.actor.session:
                _check_csrf(visit)


def _identify(visit: Visit) -> None:
    request, found = visit.request, None
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    try:
        if scheme.lower() == "bearer":
            found = tokens.holder(visit.db, secret.strip(), visit.address)
        elif cookie := request.cookies.get(SESSION_COOKIE):
            found = users.holder(visit.db, cookie, visit.address)
    finally:
        visit.close()
    visit.actor = found or NOBODY


def _authorise(route: Route, visit: Visit) -> None:
    actor = visit.actor
    if route.roles == OPEN:
        return
    if actor is NOBODY:
        message = "Sign in, or send a valid token as `Authorization: Bearer TOKEN`."
        raise HttpError(401, message, {"WWW-Authenticate": "Bearer"})
    if actor.role not in route.roles:
        needed = " or ".join(sorted(route.roles))
        raise HttpError(403, f"This needs the role {needed}, and yours is {actor.role}.")
    if route.users_only and not actor.session:
        raise HttpError(403, "Only a signed-in user can do this; a token cannot.")


def _check_csrf(visit: Visit) -> None:
    headers = visit.request.headers
    given = visit.form.get("csrf") or headers.get("x-csrf-token", "")
    has_basis = visit.actor.session or visit.csrf_basis
    matches = isinstance(given, str) and compare_digest(given.encode(errors="replace"), visit.csrf.encode())
    # Another port of this host can set cookies for it, so the browser's word on the origin counts too.
    if not (has_basis and matches) or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HttpError(403, "The form has expired or came from another site. Reload the page and try again.")


def _handle(route: Route, visit: Visit) -> Response:
    try:
        if route.parameters is not None:
            _refuse_unknown(visit, route.parameters)
        if route.needs_a_day and not visit.day:
            return render(visit, "no_day.html")
        return route.handle(visit)
    finally:
        visit.close()


def _refuse_unknown(visit: Visit, known: tuple[str, ...]) -> None:
    """A misspelt filter would otherwise give the whole book's figures as if they were a part's."""
    for name in visit.request.query_params:
        if name not in known:
            choices = f"use {', '.join(known)}" if known else "it takes none"
            raise LoanlifeError(f"{shown(name)} is not a parameter of this route; {choices}")


def _as_http_error(error: Exception) -> HttpError:
    if isinstance(error, HttpError):
        return error
    if isinstance(error, StoreError):
        logger.error("the database failed", cause=printable(str(error)))
        return HttpError(503, "The database is not available. Try again shortly.", {"Retry-After": "5"})
    if isinstance(error, LoanlifeError):
        return HttpError(404 if isinstance(error, NotFoundError) else 400, str(error))
    if isinstance(error, HTTPException):
        return HttpError(error.status_code, error.detail)
    if isinstance(error, ClientDisconnect):
        return HttpError(400, "The request ended before its body did.")
    where = "".join(traceback.format_exception(error)) if os.environ.get("LOANLIFE_DEBUG") else None
    logger.error("internal error", cause=printable(f"{type(error).__name__}: {error}"), where=where)
    return HttpError(500, "Something went wrong on the server. Its log has the cause.")


def _refusal(visit: Visit, error: HttpError) -> Response:
    request, status = visit.request, HTTPStatus(error.status)
    if request.url.path.startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
        code = _CODES.get(status, status.name.lower())
        body = {"error": {"status": status, "code": code, "message": printable(str(error))}}
        return JSONResponse({**body, **error.beside}, status.value, error.headers)
    if status is HTTPStatus.UNAUTHORIZED:
        wanted = urlsplit(str(request.url))._replace(scheme="", netloc="").geturl()
        back = f"?{urlencode({'next': wanted})}" if request.method == "GET" and wanted != "/" else ""
        return visit.redirect(f"/sign-in{back}")
    # It reads nothing from the book, which may be what failed.
    response = render(visit, "error.html", status.value, code=status.value, message=str(error), offline=True)
    response.headers.update(error.headers or {})
    return response
