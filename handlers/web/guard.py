"""Every request passes here: who it is, its rate, its role, its size and its CSRF value, in that order."""

import os
import traceback
from functools import partial
from hmac import compare_digest
from http import HTTPStatus
from time import perf_counter
from urllib.parse import urlencode

import structlog
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from events.errors import ConflictError, LoanlifeError, NotFoundError, StoreError, shown
from events.values import MOST_TEXT_CHARACTERS
from handlers.access import ForbiddenError, require_role, require_whole_book, tokens, users
from handlers.runtime.logs import printable
from handlers.web.limits import ANONYMOUS_REQUESTS_A_MINUTE, Lanes, Rates, with_body_limit
from handlers.web.rendering import SECURITY_HEADERS, render
from handlers.web.request import NOBODY, SESSION_COOKIE, HttpError, Site, WebRequest
from handlers.web.routes import OPEN, Route

logger = structlog.get_logger()

HEALTH = "/healthz"
_MOST_FORM_FIELDS = 500
_MOST_FORM_FILES = 20
_STATUSES = ((NotFoundError, 404), (ForbiddenError, 403), (ConflictError, 409))
# Python renames some statuses between versions, and these codes are part of the API.
_CODES = {413: "too_large", 422: "events_rejected"}


class Guard:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._rates = Rates()
        self._lanes = Lanes()

    async def serve(self, route: Route, http: Request) -> Response:
        request, started = WebRequest(self._site, http), perf_counter()
        try:
            if route.path != HEALTH:
                await self._admit(route, request)
            response = await self._lanes.run(route.lane, partial(_handle, route, request))
        except Exception as error:
            response = _refusal(request, _as_http_error(error))
        finally:
            await request.form.close()
        response.headers.update(SECURITY_HEADERS)
        if http.method == "POST" or response.status_code >= 400:
            # Without the query, which may hold a borrower's name or the demo's key.
            logger.info(
                f"{http.method} {http.url.path[:200]}",
                status=response.status_code,
                actor=request.actor.name or None,
                address=request.address,
                ms=round((perf_counter() - started) * 1000),
            )
        return response

    async def _admit(self, route: Route, request: WebRequest) -> None:
        if route.roles != OPEN:
            await self._lanes.run("reading", partial(_identify, request))
        if request.actor is NOBODY:
            self._rates.count(f"from {request.address}", ANONYMOUS_REQUESTS_A_MINUTE)
        else:
            self._rates.count(request.actor.name, self._site.requests_a_minute)
        _authorise(route, request)
        if route.method == "POST":
            http = with_body_limit(request.http, route.most_bytes)
            if route.is_form:
                request.form = await http.form(max_files=_MOST_FORM_FILES, max_fields=_MOST_FORM_FIELDS)
            else:
                request.body = await http.body()
            if route.is_form or request.actor.session:
                _check_csrf(request)


def _identify(request: WebRequest) -> None:
    http, found = request.http, None
    scheme, _, secret = http.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        found = tokens.holder(request.store, secret.strip(), request.address)
    elif cookie := http.cookies.get(SESSION_COOKIE):
        found = users.holder(request.store, cookie, request.address)
    request.actor = found or NOBODY


def _authorise(route: Route, request: WebRequest) -> None:
    actor = request.actor
    if route.roles == OPEN:
        return
    if actor is NOBODY:
        message = "Sign in, or send a valid token as `Authorization: Bearer TOKEN`."
        raise HttpError(401, message, {"WWW-Authenticate": "Bearer"})
    require_role(actor, route.roles)
    if route.whole_book:
        require_whole_book(actor)
    if route.users_only and not actor.session:
        raise HttpError(403, "Only a signed-in user can do this; a token cannot.")


def _check_csrf(request: WebRequest) -> None:
    headers = request.http.headers
    given = request.form.get("csrf") or headers.get("x-csrf-token", "")
    has_basis = request.actor.session or request.csrf_basis
    matches = isinstance(given, str) and compare_digest(given.encode(errors="replace"), request.csrf.encode())
    # Another port of this host can set cookies for it, so the browser's word on the origin counts too.
    if not (has_basis and matches) or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HttpError(403, "The form has expired or came from another site. Reload the page and try again.")


def _handle(route: Route, request: WebRequest) -> Response:
    try:
        if route.parameters is not None:
            _refuse_unknown(request, route.parameters)
        if route.needs_a_day and not request.day:
            return render(request, "no_day.html")
        if request.actor.session and request.form.get("once"):
            return request.site.work.once(_as_sent(request), partial(route.handle, request))
        return route.handle(request)
    finally:
        request.close()


def _as_sent(request: WebRequest) -> tuple[object, ...]:
    """A form's `once` is the book's revision when it was drawn, so the same fields sent later differ."""
    fields = (
        (name, each if isinstance(each, str) else (each.filename, each.size))
        for name, each in request.form.multi_items()
    )
    return request.actor.session, str(request.http.url), *fields


def _refuse_unknown(request: WebRequest, known: tuple[str, ...]) -> None:
    """A misspelt filter would otherwise give the whole book's figures as if they were a part's."""
    for name in request.http.query_params:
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
        return HttpError(next((code for kind, code in _STATUSES if isinstance(error, kind)), 400), str(error))
    if isinstance(error, HTTPException):
        return HttpError(error.status_code, error.detail)
    if isinstance(error, ClientDisconnect):
        return HttpError(400, "The request ended before its body did.")
    where = "".join(traceback.format_exception(error)) if os.environ.get("LOANLIFE_DEBUG") else None
    logger.error("internal error", cause=printable(f"{type(error).__name__}: {error}"), where=where)
    return HttpError(500, "Something went wrong on the server. Its log has the cause.")


def _to_return_to(http: Request) -> str:
    """With what was typed into its query, but for the longest fields where that would be too long."""
    given = [pair for pair in http.query_params.multi_items() if pair[1]]
    while given and len(f"{http.url.path}?{urlencode(given)}") > MOST_TEXT_CHARACTERS:
        given.remove(max(given, key=lambda pair: len(pair[1])))
    return f"{http.url.path}?{urlencode(given)}" if given else http.url.path


def _refusal(request: WebRequest, error: HttpError) -> Response:
    http, status = request.http, HTTPStatus(error.status)
    if http.url.path.startswith("/api/") or "text/html" not in http.headers.get("accept", ""):
        code = _CODES.get(status, status.name.lower())
        body = {"error": {"status": status, "code": code, "message": printable(str(error))}}
        return JSONResponse({**body, **error.beside}, status.value, error.headers)
    if status is HTTPStatus.UNAUTHORIZED:
        back = f"?{urlencode({'next': wanted})}" if (wanted := _to_return_to(http)) != "/" else ""
        return request.redirect(f"/sign-in{back}")
    # It reads nothing from the book, which may be what failed.
    response = render(
        request, "error.html", status.value, code=status.value, message=str(error), offline=True
    )
    response.headers.update(error.headers or {})
    return response
