"""The commands, as a new user runs them."""

import json
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import contextmanager

import httpx
import pyotp
import pytest

from events.values import to_day
from handlers.web import server
from handlers.web.request import Site
from tests.handlers.delivery.conftest import (
    hook,  # noqa: F401
    routes,  # noqa: F401
)
from tests.handlers.web.serving import served
from tests.handlers.web.small_book import repayment
from tests.handlers.web.visitors import Visitors, words

PASSWORD = "a long enough phrase"


@contextmanager
def running(loanlife, *args):
    """Yields a client of the link that the command prints, that link, and what was printed before it."""
    with loanlife.start(
        *args, "--port", 0, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            printed = ""
            while not (link := re.search(r"(http://127\.0\.0\.1:\d+)\S*", printed)):
                line = process.stdout.readline()
                assert line, process.stderr.read()
                printed += line
            with httpx.Client(base_url=link[1], trust_env=False, timeout=60, follow_redirects=True) as client:
                yield client, link[0], printed
        finally:
            process.terminate()
            log = process.communicate(timeout=60)[1]
    assert process.returncode == 0, log
    assert "demo=" not in log
    assert all(json.loads(line)["level"] == "info" for line in log.splitlines())


def test_a_new_book_is_served_to_a_token_and_a_user(loanlife):
    token = loanlife("token", "create", "core", "--role", "feed").stdout
    assert re.fullmatch(r"[\w-]{40,}\n", token)
    totp = pyotp.parse_uri(
        loanlife("user", "add", "asha", "--role", "viewer", stdin=f"{PASSWORD}\n").stdout.strip()
    )
    feed = {"Authorization": f"Bearer {token.strip()}"}
    with running(loanlife, "serve") as (client, _, _):
        assert client.post("/api/v1/events", json=repayment(), headers=feed).json()["waiting"] == 1
        loanlife("token", "revoke", "core")
        assert client.post("/api/v1/events", json=repayment(), headers=feed).status_code == 401
        csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/sign-in").text)[1]
        form = {"csrf": csrf, "name": "asha", "password": PASSWORD, "code": totp.now(), "next": "/health"}
        assert "waits for the opening of account SLIPPING" in client.post("/sign-in", data=form).text
    actions = [row["action"] for row in reversed(loanlife.rows("audit"))]
    assert actions == ["token_created", "user_added", "events_posted", "token_revoked", "signed_in"]
    assert [row["status"] for row in loanlife.rows("token", "list")] == ["revoked"]


def test_the_demo_prints_its_summary_and_then_a_link_that_signs_in(loanlife):
    with running(loanlife, "demo", "--accounts", 20) as (client, link, printed):
        assert "The book by asset class" in printed
        assert client.get("/").status_code == 401
        assert "Gross NPA" in client.get(link).text


def test_a_busy_port_a_wrong_role_or_a_short_password_is_refused_before_a_book_is_made(loanlife):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "Cannot listen on 127.0.0.1"
            in loanlife("serve", "--port", taken.getsockname()[1], status=2).stderr
        )
    assert "is not one of viewer" in loanlife("token", "create", "x", "--role", "boss", status=2).stderr
    assert "12 to 256" in loanlife("user", "add", "x", "--role", "admin", stdin="short", status=2).stderr
    assert not list(loanlife.folder.iterdir())


@pytest.mark.skipif(not shutil.which("openssl"), reason="Install OpenSSL: apt-get install openssl")
def test_over_tls_cookies_are_secure(book, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -nodes -newkey ed25519 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    with served(Site(book._store), cert=cert, key=key) as url:
        answer = httpx.get(f"{url}/sign-in", verify=ssl.create_default_context(cafile=cert), trust_env=False)
    assert "Secure" in answer.headers["set-cookie"]


def test_the_server_delivers_alerts_and_shows_a_failing_route(small, hook, routes, monkeypatch):  # noqa: F811
    monkeypatch.setattr(server, "DELIVER_EVERY_SECONDS", 0.05)
    monkeypatch.setattr("handlers.runtime.clock.today", lambda: to_day("2021-12-16"))
    hook.status = lambda message: 500
    path = routes(risk=hook.route)
    viewer, deadline = Visitors(small.book, alert_routes=path).user("viewer"), time.monotonic() + 60
    with served(Site(small.book._store, path)):
        while "Alerts are not reaching risk" not in words(viewer.get("/health")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert hook.requests
    assert "t0ken" not in words(viewer.get("/health"))
