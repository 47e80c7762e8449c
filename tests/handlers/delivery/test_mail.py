"""Mail with a bad address among the good, and mail over TLS."""

import ssl
import subprocess

import pytest
from aiosmtpd.controller import Controller

from handlers.delivery import deliver_due, delivery_health
from tests.handlers.delivery.conftest import Mailbox, free_port, loan


@pytest.fixture
def alerted(book):
    book.ingest([loan()])
    book.day_end("2024-03-25")
    return book._store


def keep_trying(store, time):
    for _ in range(4):
        deliver_due(store)
        time.wait(61)
    return delivery_health(store)[0]


def test_only_an_address_that_was_refused_is_tried_again(alerted, mailbox, routes, time):
    mailbox.unknown = {"gone@lender.example"}
    routes(risk={"url": f"{mailbox.url},gone@lender.example,audit@lender.example"})
    assert "gone@lender.example" in keep_trying(alerted, time)["detail"]
    assert sorted(mailbox.recipients) == [["audit@lender.example"], ["risk@lender.example"]]
    mailbox.unknown = set()
    assert keep_trying(alerted, time)["ok"]
    assert mailbox.recipients[2:] == [["gone@lender.example"]]


def test_a_refused_copy_is_reported_and_the_others_get_one_mail(alerted, mailbox, routes, time):
    mailbox.unknown = {"gone@lender.example"}
    routes(risk={"url": f"{mailbox.url}&cc=gone@lender.example"})
    health = keep_trying(alerted, time)
    assert (mailbox.recipients, health["waiting"], health["given_up"]) == ([["risk@lender.example"]], 0, 1)
    assert "gone@lender.example was refused" in health["detail"]


@pytest.mark.parametrize(("mode", "option"), [("starttls", "tls_context"), ("ssl", "ssl_context")])
def test_mail_goes_over_tls_only_to_a_trusted_server(
    alerted, routes, time, tmp_path, monkeypatch, mode, option
):
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail -keyout key -out crt"
    )
    command = ["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    context, box, port = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Mailbox(), free_port()
    context.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    server = Controller(
        box, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60, **{option: context}
    )
    server.start()
    try:
        routes(
            risk={"url": f"mailtos://127.0.0.1:{port}?mode={mode}&from=a@lender.example&to=b@lender.example"}
        )
        assert deliver_due(alerted) == 0
        assert "certificate verify failed: self" in delivery_health(alerted)[0]["detail"]
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "crt"))
        time.wait(5)
        assert (deliver_due(alerted), box.recipients) == (1, [["b@lender.example"]])
    finally:
        server.stop()
