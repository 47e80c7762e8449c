"""Signing in and out, and changing one's own password."""

import secrets

from starlette.responses import Response

from handlers.access import EVERY_ROLE, Actor, digest, users
from handlers.commands.users import SignOut
from handlers.web.rendering import render
from handlers.web.request import SESSION_COOKIE, VISITOR_COOKIE, WebRequest
from handlers.web.routes import OPEN, action, menu_for, page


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
    try:
        session = users.sign_in(
            request.store, name, _secret(request, "password"), request.field("code"), request.address
        )
    except users.RefusedError as error:
        return _form(request, wanted, 401, str(error), name)
    except users.LockedError as error:
        return _form(request, wanted, 429, str(error), name)
    if wanted in ("", "/") and (actor := users.holder(request.store, session, request.address)):
        _, wanted = menu_for(actor)[0]  # not every role may open the overview
    return _signed_in(request, session, wanted)


@action("/sign-out", EVERY_ROLE)
def sign_out(request: WebRequest) -> Response:
    request.execute(SignOut())
    return _signed_out(request, "/sign-in")


@page("/password", EVERY_ROLE, needs_a_day=False)
def password_form(request: WebRequest) -> Response:
    return render(request, "password.html", least=users.LEAST_PASSWORD_CHARACTERS)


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
    basis = request.csrf_basis
    request.csrf_basis = basis if basis.isascii() and basis.isalnum() else secrets.token_hex(32)
    response = render(request, "sign_in.html", status, next=wanted, refusal=refusal, name=name, offline=True)
    _set_cookie(request, response, VISITOR_COOKIE, request.csrf_basis)
    return response


def _signed_in(request: WebRequest, session: str, wanted: str) -> Response:
    response = request.redirect(wanted)
    _set_cookie(request, response, SESSION_COOKIE, session)
    return response


def _signed_out(request: WebRequest, url: str) -> Response:
    response = request.redirect(url)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _set_cookie(request: WebRequest, response: Response, name: str, value: str) -> None:
    # Lax, so that a link in an alert's mail opens its page. No GET changes the book.
    secure = request.http.url.scheme == "https"
    response.set_cookie(name, value, users.SESSION_SECONDS, secure=secure, httponly=True, samesite="lax")
