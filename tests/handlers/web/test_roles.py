"""Every route, with every role, as a user and as a token, and with no credentials."""

import re

import pytest

from handlers.web.app import all_routes
from tests.handlers.web.visitors import Visitor

EVERYONE = "viewer feed operator auditor maker checker admin"
READERS = "viewer auditor maker checker admin"
WATCHERS = f"{READERS} operator"
OFFICERS = "maker checker admin"
OPEN = {"GET /healthz", "HEAD /healthz", "GET /sign-in", "POST /sign-in"}

# A form, which is any POST outside the API, also needs a signed-in user.
ALLOWED = {
    "GET /": READERS,
    "GET /account": READERS,
    "GET /accounts": READERS,
    "GET /accounts/download": READERS,
    "GET /alerts": READERS,
    "POST /alerts/acknowledge": OFFICERS,
    "GET /audit": "auditor admin",
    "GET /borrower": READERS,
    "GET /docs": EVERYONE,
    "GET /expected-loss": READERS,
    "POST /expected-loss/adopt": "maker admin",
    "GET /expected-loss/fitted": READERS,
    "POST /expected-loss/overlay": "maker admin",
    "POST /expected-loss/release": "maker admin",
    "GET /expected-loss/workbook": READERS,
    "GET /health": WATCHERS,
    "GET /health/download": WATCHERS,
    "GET /openapi.json": EVERYONE,
    "GET /overrides": READERS,
    "POST /overrides/approve": "checker admin",
    "POST /overrides/propose": "maker admin",
    "POST /overrides/reject": "checker admin",
    "GET /password": EVERYONE,
    "POST /password": EVERYONE,
    "GET /recovery": READERS,
    "GET /reports": READERS,
    "GET /reports/{name}": READERS,
    "GET /revision": WATCHERS,
    "GET /search": READERS,
    "POST /sign-out": EVERYONE,
    "GET /upload": "feed operator admin",
    "POST /upload": "feed operator admin",
    "POST /upload/discard": "feed operator admin",
    "GET /upload/download": "feed operator admin",
    "POST /upload/import": "feed operator admin",
    "POST /upload/preview": "feed operator admin",
    "GET /watch-list": READERS,
    "GET /windows": READERS,
    "GET /api/v1/accounts": READERS,
    "GET /api/v1/accounts/{account_id:path}": READERS,
    "GET /api/v1/alerts": READERS,
    "POST /api/v1/alerts/{alert_id}/acknowledgement": OFFICERS,
    "GET /api/v1/borrowers/{borrower_id:path}": READERS,
    "GET /api/v1/deadlines": READERS,
    "POST /api/v1/events": "feed admin",
    "GET /api/v1/rejects": WATCHERS,
    "GET /api/v1/reports": READERS,
    "GET /api/v1/reports/{name}": READERS,
    "GET /api/v1/summary": READERS,
}


def send(client, route, **options):
    method, path = route.split()
    path = re.sub(r"{.*}", "summary", path)
    return client.request(method, path, **options)


def test_the_table_has_every_route(unchanged):
    declared = {f"{route.method} {route.path}" for route in all_routes()}
    served = {f"{method} {route.path}" for route in unchanged.app.routes for method in route.methods}
    assert declared == served == OPEN | set(ALLOWED)


@pytest.mark.parametrize("role", EVERYONE.split())
@pytest.mark.parametrize("kind", ["user", "token"])
def test_a_role_is_let_in_exactly_where_the_table_says(unchanged, kind, role):
    client = getattr(unchanged, kind)(role)
    headers = {"X-CSRF-Token": client.csrf()}
    for route in sorted(ALLOWED, key=lambda route: route == "POST /sign-out"):
        is_form = route.startswith("POST") and "/api/" not in route
        allowed = role in ALLOWED[route].split() and not (is_form and kind == "token")
        status = send(client, route, headers=headers).status_code
        # What is let in is sent no fields, so it may then be refused as incomplete.
        assert status in ((200, 303, 400, 404) if allowed else (403,)), route


@pytest.mark.parametrize(
    "credentials",
    [{}, {"Authorization": "Bearer loanlife_wrong"}, {"Cookie": "loanlife_session=wrong"}],
    ids=["none", "wrong token", "wrong cookie"],
)
def test_without_credentials_every_other_route_is_401(small, credentials):
    client = Visitor(small.app, headers=credentials)
    for route in (*ALLOWED, "GET /no-such-page", "DELETE /api/v1/accounts"):
        answer = send(client, route)
        assert (answer.status_code, answer.json()["error"]["code"]) == (401, "unauthorized"), route
    assert client.get("/healthz").json() == {"status": "ok"}


def test_a_browser_without_a_session_is_sent_to_sign_in_and_back(unchanged):
    answer = unchanged.nobody().get("/accounts?asset_class=npa")
    assert answer.headers["location"] == "/sign-in?next=%2Faccounts%3Fasset_class%3Dnpa"


def test_every_post_with_a_cookie_needs_its_own_sessions_csrf_value(unchanged):
    admin, other = unchanged.user("admin"), unchanged.user("admin", "other")
    own, foreign = admin.csrf(), other.csrf()
    for route in (route for route in ALLOWED if route.startswith("POST")):
        for headers in ({}, {"X-CSRF-Token": foreign}, {"X-CSRF-Token": own, "Sec-Fetch-Site": "same-site"}):
            answer = send(admin, route, headers=headers)
            assert answer.status_code == 403, route
            assert "came from another site" in answer.text
