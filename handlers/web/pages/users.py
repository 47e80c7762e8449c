"""Users and tokens. An admin hands out a link, and never sees a password or a second factor."""

import secrets

from starlette.responses import Response

from events.errors import LoanlifeError, NotFoundError, StoreError
from handlers.access import ADMINS, AUDITORS, ROLES, digest, invitations
from handlers.commands import users
from handlers.queries import people, positions
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page


@page("/users", AUDITORS, menu=(85, "Users"), needs_a_day=False, whole_book=True)
def user_list(request: WebRequest) -> Response:
    return _listed(request)


@page("/user", ADMINS, needs_a_day=False, whole_book=True)
def one_user(request: WebRequest) -> Response:
    return _one(request, request.get("name") or "")


@action("/users/add", ADMINS, whole_book=True)
def add(request: WebRequest) -> Response:
    name = request.field("name").lower()
    try:
        rights = request.field("role"), _branches(request)
        request.execute(users.InviteUser(name, _link_secret(request, request.field("link")), rights))
    except StoreError:
        raise
    except LoanlifeError as error:
        return _listed(request, str(error))
    return request.redirect(request.url("/user", name=name, link=request.field("link")))


@action("/users/change", ADMINS, whole_book=True)
def change(request: WebRequest) -> Response:
    name = request.field("name")
    try:
        request.execute(
            users.ChangeUser(name, request.field("role"), _branches(request), request.field("was"))
        )
    except (StoreError, NotFoundError):
        raise
    except LoanlifeError as error:
        return _one(request, name, str(error))
    return request.redirect(request.url("/user", name=name, done="changed"))


@action("/users/reset", ADMINS, whole_book=True)
def reset(request: WebRequest) -> Response:
    name, link = request.field("name"), request.field("link")
    request.execute(users.InviteUser(name, _link_secret(request, link)))
    return request.redirect(request.url("/user", name=name, link=link))


@action("/users/disable", ADMINS, whole_book=True)
def disable(request: WebRequest) -> Response:
    request.execute(users.DisableUser(request.field("name")))
    return request.redirect(request.url("/user", name=request.field("name"), done="disabled"))


@action("/users/enable", ADMINS, whole_book=True)
def enable(request: WebRequest) -> Response:
    request.execute(users.EnableUser(request.field("name")))
    return request.redirect(request.url("/user", name=request.field("name"), done="enabled"))


@action("/tokens/revoke", ADMINS, whole_book=True)
def revoke(request: WebRequest) -> Response:
    request.execute(users.RevokeToken(request.field("name"), request.field("created_at")))
    return request.redirect(request.url("/users", done="revoked"))


def _link_secret(request: WebRequest, link: str) -> str:
    """It comes from the form and the admin's session, so a second click or a reload gives the same link."""
    if not link:
        raise LoanlifeError("link: is required. Reload the page and try again")
    return digest(f"invitation {request.actor.session} {link}")


def _ticked(request: WebRequest) -> list[str]:
    return [each for each in request.form.getlist("branch") if isinstance(each, str)]


def _branches(request: WebRequest) -> list[str]:
    """The whole book is never what an empty choice means."""
    if bool(request.field("whole_book")) == bool(chosen := _ticked(request)):
        raise LoanlifeError("branches: tick the whole book, or else one or more branches")
    return chosen


def _form(request: WebRequest, refusal: str, role: str, branches: list[str] | None) -> dict[str, object]:
    """A refused form comes back as it was filled in."""
    ticked = _ticked(request) if refusal else branches or []
    return {
        "refusal": refusal,
        "link": secrets.token_hex(16),
        "role_names": ROLES,
        "role": request.field("role") if refusal else role,
        "whole_book": bool(request.field("whole_book")) if refusal else branches is None,
        "ticked": ticked,
        "branch_names": sorted({*ticked, *filter(None, positions.segments(request.view)["branch"])}),
        "revision": None,
        "dated": False,
    }


def _listed(request: WebRequest, refusal: str = "") -> Response:
    wanted = (request.get("find") or "").casefold()
    rows = [
        row
        for row in people.users(request.view)
        if wanted in f"{row['name']} {row['branches'] or ''}".casefold()
    ]
    return render(
        request,
        "users.html",
        400 if refusal else 200,
        **_form(request, refusal, ROLES[0], []),
        page=by_position(Paging(request, "users", int), rows),
        tokens=people.tokens(request.view),
    )


def _one(request: WebRequest, name: str, refusal: str = "") -> Response:
    user, branches = people.user(request.view, name)
    secret = (link := request.get("link")) and _link_secret(request, link)
    is_open = secret and people.is_invited(request.view, name, secret)
    return render(
        request,
        "user.html",
        400 if refusal else 200,
        **_form(request, refusal, user["role"], None if branches is None else list(branches)),
        user=user,
        was=users.rights_digest(user["role"], branches),
        invitation=f"{str(request.http.base_url).rstrip('/')}/welcome?key={secret}" if is_open else None,
        hours=invitations.HOURS,
    )
