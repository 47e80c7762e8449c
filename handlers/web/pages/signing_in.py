"""Signing in and out, taking up an invitation, and changing one's own password."""

import secrets
from urllib.parse import quote, unquote, urlsplit

import segno
from starlette.responses import RedirectResponse, Response

from events.errors import LoanlifeError, NotFoundError, StoreError, shown
from handlers.access import EVERY_ROLE, Actor, digest, invitations, sign_on, users
from handlers.commands.users import SignOut
from handlers.web.rendering import render
from handlers.web.request import SESSION_COOKIE, VISITOR_COOKIE, WebRequest
from handlers.web.routes import OPEN, action, menu_for, page

_ATTEMPT_COOKIE = "loanlife_sign_on"


@page("/sign-in", OPEN, needs_a_day=False)
def sign_in_form(request: WebRequest) -> Response:
    if (key := request.get("demo")) is None:
        return _form(request, request.get("next") or "/")
    if (name := request.site.demo_links.get(digest(key))) is None:
        return _form(request, "/", 401, "That link is not one of this server's. Use the link it printed.")
    session = users.start_session(request.store, Actor(name, "", request.address), "by the demo's link")
    return _signed_in(request, session, "/")


@action("/sign-in", OPEN, lane="passwords")
def sign_in(request: WebRequest) -> Response:
    name, wanted = request.field("name"), request.field("next")
    if request.site.sign_on and not request.site.sign_on.settings.passwords:
        return _form(request, wanted, 403, "Passwords are turned off here.")
    try:
        session = users.sign_in(
            request.store, name, _secret(request, "password"), request.field("code"), request.address
        )
    except users.RefusedError as error:
        return _form(request, wanted, 401, str(error), name)
    except users.LockedError as error:
        return _form(request, wanted, 429, str(error), name)
    return _signed_in(request, session, wanted)


@page("/sign-in/provider", OPEN, needs_a_day=False, lane="provider")
def go_to_the_provider(request: WebRequest) -> Response:
    provider, attempt, wanted = _provider(request), secrets.token_hex(32), request.get("next") or "/"
    try:
        response = RedirectResponse(provider.address(attempt), 303)
    except sign_on.ProviderError as error:
        return _form(request, wanted, 502, str(error))
    _set_cookie(request, response, _ATTEMPT_COOKIE, f"{attempt}.{quote(wanted, safe='')}")
    return response


@page(sign_on.CALLBACK, OPEN, needs_a_day=False, lane="provider")
def back_from_the_provider(request: WebRequest) -> Response:
    provider, query = _provider(request), request.http.query_params
    attempt, _, wanted = unquote(request.http.cookies.get(_ATTEMPT_COOKIE, "")).partition(".")
    if not attempt and users.holder(request.store, request.http.cookies.get(SESSION_COOKIE, ""), None):
        return _signed_in(request, request.http.cookies[SESSION_COOKIE], "/")  # by the Back button
    try:
        if attempt and "error" in query:
            raise users.RefusedError(f"The identity provider did not sign you in: {shown(query['error'])}.")
        claims = provider.claims(attempt, query.get("state", ""), query.get("code", ""))
        session = sign_on.sign_in(request.store, provider.settings, claims, request.address)
    except (users.RefusedError, sign_on.ProviderError) as error:
        return _form(request, wanted, 401 if isinstance(error, users.RefusedError) else 502, str(error))
    response = _signed_in(request, session, wanted)
    response.delete_cookie(_ATTEMPT_COOKIE)
    return response


def _provider(request: WebRequest) -> sign_on.SignOn:
    if request.site.sign_on is None:
        raise NotFoundError("This server has no single sign-on.")
    return request.site.sign_on


@page("/welcome", OPEN, needs_a_day=False)
def invitation(request: WebRequest) -> Response:
    return _welcome(request, request.get("key") or "")


@action("/welcome", OPEN, lane="passwords")
def accept_the_invitation(request: WebRequest) -> Response:
    key, password = request.field("key"), _secret(request, "password")
    if password != _secret(request, "again"):
        return _welcome(request, key, "The two passwords differ.")
    try:
        session = invitations.accept(request.store, key, password, request.field("code"), request.address)
    except StoreError:
        raise
    except LoanlifeError as error:
        return _welcome(request, key, str(error))
    return _signed_in(request, session, "/")


def _welcome(request: WebRequest, key: str, refusal: str = "") -> Response:
    try:
        totp = invitations.second_factor(request.store, key)
    except NotFoundError as error:
        return _form(request, "/", 404, str(error))
    return _door(
        request,
        "welcome.html",
        400 if refusal else 200,
        refusal=refusal,
        key=key,
        name=totp.name,
        secret=totp.secret,
        picture=segno.make(totp.provisioning_uri()).svg_data_uri(scale=4),
        least=users.LEAST_PASSWORD_CHARACTERS,
    )


@action("/sign-out", EVERY_ROLE)
def sign_out(request: WebRequest) -> Response:
    request.execute(SignOut())
    return _signed_out(request, "/sign-in")


@page("/password", EVERY_ROLE, needs_a_day=False)
def password_form(request: WebRequest) -> Response:
    return render(
        request,
        "password.html",
        least=users.LEAST_PASSWORD_CHARACTERS,
        by_provider=users.is_of_the_provider(request.store, request.actor),
    )


@action("/password", EVERY_ROLE, lane="passwords")
def change_password(request: WebRequest) -> Response:
    old, new = _secret(request, "password"), _secret(request, "new_password")
    users.change_password(request.store, request.actor, old, request.field("code"), new)
    return _signed_out(request, "/sign-in?done=password")


def _secret(request: WebRequest, name: str) -> str:
    """Not `field`, which trims its text and quotes it in an error."""
    value = request.form.get(name)
    return value if isinstance(value, str) else ""


def _form(request: WebRequest, wanted: str, status: int = 200, refusal: str = "", name: str = "") -> Response:
    provider = request.site.sign_on and request.site.sign_on.settings
    return _door(request, "sign_in.html", status, next=wanted, refusal=refusal, name=name, provider=provider)


def _door(request: WebRequest, template: str, status: int, /, **values: object) -> Response:
    """A form for someone who has no session yet."""
    basis = request.csrf_basis
    request.csrf_basis = basis if basis.isascii() and basis.isalnum() else secrets.token_hex(32)
    response = render(request, template, status, **values, offline=True)
    _set_cookie(request, response, VISITOR_COOKIE, request.csrf_basis)
    return response


def _signed_in(request: WebRequest, session: str, wanted: str) -> Response:
    if wanted in ("", "/") and (actor := users.holder(request.store, session, request.address)):
        _, wanted = menu_for(actor)[0]  # not every role may open the overview
    response = request.redirect(wanted)
    _set_cookie(request, response, SESSION_COOKIE, session)
    return response


def _signed_out(request: WebRequest, url: str) -> Response:
    response = request.redirect(url)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _set_cookie(request: WebRequest, response: Response, name: str, value: str) -> None:
    # Lax, so that a link in an alert's mail opens its page. No GET changes the book.
    site = request.site.sign_on and request.site.sign_on.settings.site
    secure = "https" in (request.http.url.scheme, urlsplit(site or "").scheme)
    response.set_cookie(name, value, users.SESSION_SECONDS, secure=secure, httponly=True, samesite="lax")
