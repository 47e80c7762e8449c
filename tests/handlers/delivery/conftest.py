"""A real mail server and a real web server on loopback, and a book whose alerts go to them."""

import email
import email.policy
import json
import socket
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from handlers.runtime import clock
from tests.support.story import due

SECRET = "an-invented-secret-of-some-length"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def loan(account="L1", falls_due="2024-01-01", **fields):
    """Never paid, so that `npa_near` counts down to 90 days after `falls_due`."""
    opening = {"event_id": f"open-{account}", "type": "account_opened", "date": "2019-01-01"}
    owner = {"account_id": account, "borrower_id": f"B-{account}", "principal": 1000}
    return opening | owner | {"schedule": [due(falls_due, 1000)]} | fields


class Mailbox:
    def __init__(self):
        self.mails, self.recipients, self.answer = [], [], "250 OK"
        self.unknown = set()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.answer.startswith("250"):
            self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            self.recipients.append(envelope.rcpt_tos)
        return self.answer


@pytest.fixture
def mailbox():
    box, port = Mailbox(), free_port()
    box.url = f"mailto://127.0.0.1:{port}?from=book@lender.example&to=risk@lender.example"
    server = Controller(box, hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=60)
    server.start()
    yield box
    server.stop()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.requests.append((self.headers, body))
        status = self.server.status(json.loads(body))
        if status == 200:
            self.server.accepted.append(json.loads(body))
        self.send_response(status)
        self.send_header("location", "/elsewhere")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.requests, server.accepted, server.status = [], [], lambda message: 200
        server.address = f"127.0.0.1:{server.server_port}"
        server.route = {"webhook": f"http://{server.address}/t0ken-in-path", "secret": SECRET}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def routes(tmp_path, monkeypatch):
    """Writes the routes file, one route for each keyword, and makes it the one in use."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("LOANLIFE_ROUTES", raising=False)
    monkeypatch.delenv("LOANLIFE_TIMEZONE", raising=False)

    def write(**named):
        lines = []
        for name, fields in named.items():
            lines += ["[[route]]", *(f"{k} = {json.dumps(v)}" for k, v in ({"name": name} | fields).items())]
        (path := tmp_path / "routes.toml").write_text("\n".join(lines))
        monkeypatch.setenv("LOANLIFE_ROUTES", str(path))
        return path

    return write


class Time:
    now = 0

    def set(self, moment):
        self.now = int(datetime.fromisoformat(moment + "+05:30").timestamp()) * 10**6

    def wait(self, minutes):
        self.now += minutes * 60 * 10**6


@pytest.fixture
def time(monkeypatch):
    told = Time()
    told.set("2024-03-26T06:00")
    monkeypatch.setattr(clock, "now", lambda: told.now)
    return told
