"""Signing in and out, and changing one's own password."""

import secrets

from starlette.responses import Response

from handlers.access import EVERY_ROLE, Actor, digest, users
from handlers.web.rendering import render
from handlers.web.routes import OPEN, action, menu_for, page
from handlers.web.visit import SESSION_COOKIE, VISITOR_COOKIE, Visit


@page("/sign-in", OPEN, needs_a_day=False)
def sign_in_form(visit: Visit) -> Response:
    if (key := visit.get("demo")) is None:
        return _form(visit, visit.get("next") or "/")
    if (name := visit.site.demo_links.get(digest(key))) is None:
        return _form(visit, "/", 401, "That link is not one of this server's. Use the link it printed.")
    with visit.book._store.writing(shared=True) as db:
        session = users.start_session(db, Actor(name, "", visit.address), "by the demo's link")
    return _signed_in(visit, session, "/")


@action("/sign-in", OPEN, lane="passwords")
def sign_in(visit: Visit) -> Response:
    name, wanted = visit.field("name"), visit.field("next")
    try:
        session = users.sign_in(
            visit.book._store, name, _secret(visit, "password"), visit.field("code"), visit.address
        )
    except users.RefusedError as error:
        return _form(visit, wanted, 401, str(error), name)
    except users.LockedError as error:
        return _form(visit, wanted, 429, str(error), name)
    if wanted in ("", "/") and (actor := users.holder(visit.db, session, visit.address)):
        _, wanted = menu_for(actor.role)[0]  # not every role may open the overview
    return _signed_in(visit, session, wanted)


@action("/sign-out", EVERY_ROLE)
def sign_out(visit: Visit) -> Response:
    with visit.book._store.writing(shared=True) as db:
        users.sign_out(db, visit.actor)
    return _signed_out(visit, "/sign-in")


@page("/password", EVERY_ROLE, needs_a_day=False)
def password_form(visit: Visit) -> Response:
    return render(visit, "password.html", least=users.LEAST_PASSWORD_CHARACTERS)


@action("/password", EVERY_ROLE, lane="passwords")
def change_password(visit: Visit) -> Response:
    old, new = _secret(visit, "password"), _secret(visit, "new_password")
    users.change_password(visit.book._store, visit.actor, old, visit.field("code"), new)
    return _signed_out(visit, "/sign-in?done=password")


def _secret(visit: Visit, name: str) -> str:
    """Not `field`, which trims its text and quotes it in an error."""
    value = visit.form.get(name)
    return value if isinstance(value, str) else ""


def _form(visit: Visit, wanted: str, status: int = 200, refusal: str = "", name: str = "") -> Response:
    basis = visit.csrf_basis
    visit.csrf_basis = basis if basis.isascii() and basis.isalnum() else secrets.token_hex(32)
    response = render(visit, "sign_in.html", status, next=wanted, refusal=refusal, name=name, offline=True)
    _set_cookie(visit, response, VISITOR_COOKIE, visit.csrf_basis)
    return response


def _signed_in(visit: Visit, session: str, wanted: str) -> Response:
    response = visit.redirect(wanted)
    _set_cookie(visit, response, SESSION_COOKIE, session)
    return response


def _signed_out(visit: Visit, url: str) -> Response:
    response = visit.redirect(url)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _set_cookie(visit: Visit, response: Response, name: str, value: str) -> None:
    # Lax, so that a link in an alert's mail opens its page. No GET changes the book.
    secure = visit.request.url.scheme == "https"
    response.set_cookie(name, value, users.SESSION_SECONDS, secure=secure, httponly=True, samesite="lax")
