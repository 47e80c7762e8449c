"""Every declared route, with every role, as a user and as a token, with branches, and with no credentials.

A new route needs no entry here if it is a page for readers, or a form that officers share.
"""

import re
from fnmatch import fnmatchcase

import pytest

from handlers.access import ROLES
from handlers.web.app import all_routes
from projections.reports import REPORTS
from tests.handlers.web.visitors import Visitor

EVERYONE = " ".join(ROLES)
READERS = "viewer auditor maker checker admin"
OFFICERS = {"maker", "checker", "admin"}
OPEN = ("* /healthz", "* /sign-in*", "* /welcome")

# The first pattern that matches gives a route's roles.
EXCEPTIONS = {
    "* /password": EVERYONE,
    "POST /sign-out": EVERYONE,
    "GET /docs": EVERYONE,
    "GET /openapi.json": EVERYONE,
    "* /upload*": "feed operator admin",
    "POST /api/v1/events": "feed admin",
    "POST /health/dismiss": "operator maker checker admin",
    "POST */dismissal": "operator maker checker admin",
    "GET /api/v1/loads": f"{READERS} operator",
    "GET /health*": f"{READERS} operator",
    "GET /revision": f"{READERS} operator",
    "GET /api/v1/rejects": f"{READERS} operator",
    "GET */audit": "auditor admin",
    "GET /users": "auditor admin",
    "* /user*": "admin",
    "POST /tokens/*": "admin",
    "* /act*": "maker admin",
    "GET /calamity/download": READERS,
    "* /calamity*": "maker admin",
    "POST /overrides/end": "checker admin",
    "POST */propose": "maker admin",
    "POST */approve": "checker admin",
    "POST */reject": "checker admin",
}
# These, and the routes that declare it, refuse someone who has only some branches.
WHOLE_BOOK = (
    "/upload",
    "/health*",
    "/api/v1/rejects",
    "/close*",
    "/upload/totals",
    "/api/v1/loads",
    "*/pack",
    "*/audit",
    "/user*",
    "/tokens/*",
)


def matches(text, *patterns):
    return any(fnmatchcase(text, pattern) for pattern in patterns)


DECLARED = {f"{route.method} {route.path}": route for route in all_routes()}
GUARDED = sorted((name for name in DECLARED if not matches(name, *OPEN)), key=lambda name: "sign-out" in name)


def roles_of(name):
    for pattern, roles in EXCEPTIONS.items():
        if matches(name, pattern):
            return set(roles.split())
    declared = DECLARED[name].roles
    is_for_officers = declared and declared <= OFFICERS
    return declared if is_for_officers else set(READERS.split()) if name.startswith("GET") else OFFICERS


def send(client, route, fill="summary", **options):
    method, path = route.split()
    return client.request(method, re.sub(r"{.*}", fill, path), **options)


def test_every_route_that_is_served_is_declared_and_every_pattern_is_in_use(unchanged):
    served = {f"{method} {route.path}" for route in unchanged.app.routes for method in route.methods}
    assert served == set(DECLARED)
    assert [each for each in (*OPEN, *EXCEPTIONS) if not any(matches(name, each) for name in DECLARED)] == []


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("kind", ["user", "token"])
@pytest.mark.parametrize("branches", [(), ("Agra",)], ids=["whole book", "one branch"])
def test_a_role_is_let_in_exactly_where_the_table_says(unchanged, branches, kind, role):
    client = getattr(unchanged, kind)(role, branches=branches)
    headers, wrong = {"X-CSRF-Token": client.csrf()}, {}
    with client:  # one event loop for all its requests
        statuses = {route: send(client, route, headers=headers).status_code for route in GUARDED}
    for route, status in statuses.items():
        # A form, which is any POST outside the API, also needs a signed-in user.
        is_form = route.startswith("POST") and "/api/" not in route
        allowed = role in roles_of(route) and not (is_form and kind == "token")
        allowed &= not (branches and route == "GET /api/v1/periods")
        allowed &= not (branches and (DECLARED[route].whole_book or matches(route.split()[1], *WHOLE_BOOK)))
        # What is let in is sent no fields, so it may then be refused as incomplete.
        if status not in ((200, 303, 400, 404) if allowed else (403,)):
            wrong[route] = status
    assert wrong == {}


# What only the small book's other branches have, by each name under which a route may take it.
ELSEWHERE = re.compile(r"BAD|SISTER|Kesar|Pune|HL/2021")
NAMING = {"id": "SISTER", "account_id": "SISTER", "borrower_id": "B1", "q": "kesar"}


@pytest.mark.stores("sqlite", "postgresql")
def test_every_page_and_report_works_and_shows_no_other_branchs_account(small):
    gets = [
        name for name in GUARDED if name.startswith("GET") and not matches(name, "* /docs", "* /openapi*")
    ]
    asked = [(route, "B1", {}) for route in gets]
    asked += [(route, "SISTER", NAMING) for route in gets if "/api/" not in route or "{" in route]
    asked += [("GET /borrower", "", {"id": "B1"}), ("GET /api/v1/accounts/{id}", "SISTER", {})]
    asked += [("GET /reports/{name}", name, {"format": "csv"}) for name in REPORTS]
    with small.user("admin", branches=["Agra"]) as agra, small.user("admin") as whole:
        shown_to_all = set()
        for route, fill, query in asked:
            answer, to_all = (send(client, route, fill, params=query) for client in (agra, whole))
            assert max(answer.status_code, to_all.status_code) < 500, (route, fill)
            # A page may repeat the id that it was asked for.
            leaked = set(ELSEWHERE.findall(answer.text)) - {fill}
            assert leaked == set(), (route, fill, query)
            shown_to_all.update(ELSEWHERE.findall(to_all.text))
    assert len(shown_to_all) == len(ELSEWHERE.pattern.split("|"))


@pytest.mark.parametrize(
    "credentials",
    [{}, {"Authorization": "Bearer loanlife_wrong"}, {"Cookie": "loanlife_session=wrong"}],
    ids=["none", "wrong token", "wrong cookie"],
)
def test_without_credentials_every_other_route_is_401(small, credentials):
    client = Visitor(small.app, headers=credentials)
    for route in (*GUARDED, "GET /no-such-page", "DELETE /api/v1/accounts"):
        answer = send(client, route)
        assert (answer.status_code, answer.json()["error"]["code"]) == (401, "unauthorized"), route
    assert client.get("/healthz").json() == {"status": "ok"}


def test_a_browser_without_a_session_is_sent_to_sign_in_and_back(unchanged):
    answer = unchanged.nobody().get("/accounts?asset_class=npa")
    assert answer.headers["location"] == "/sign-in?next=%2Faccounts%3Fasset_class%3Dnpa"


def test_every_post_with_a_cookie_needs_its_own_sessions_csrf_value(unchanged):
    admin, other = unchanged.user("admin"), unchanged.user("admin", "other")
    own, foreign = admin.csrf(), other.csrf()
    for route in (route for route in GUARDED if route.startswith("POST")):
        for headers in ({}, {"X-CSRF-Token": foreign}, {"X-CSRF-Token": own, "Sec-Fetch-Site": "same-site"}):
            answer = send(admin, route, headers=headers)
            assert answer.status_code == 403, route
            assert "came from another site" in answer.text
