import base64
import hmac
import json
import logging

import pytest

from events.errors import LoanlifeError
from handlers.delivery import deliver_due, delivery_health, try_routes
from tests.handlers.delivery.conftest import SECRET, loan


def deliver(book, account):
    assert book.ingest([loan(account, borrower_id="B1")]).rejections == []
    book.day_end("2024-03-25")
    return deliver_due(book._store)


def test_a_mail_names_the_account_the_day_and_what_to_do(book, mailbox, routes, time):
    routes(risk={"url": mailbox.url})
    assert deliver(book, "L1") == 1
    (mail,), (alert,) = mailbox.mails, book.alerts()
    assert mail["subject"] == f"[loanlife] {alert['severity']}: npa_near, account L1, borrower B1"
    assert alert["message"] in mail.get_content()
    assert "Due on 2024-03-31: 6 days left." in mail.get_content()


@pytest.mark.parametrize(
    "account",
    ["L\u2028Bcc: other@lender.example", "<b>ऋण</b> {x}", "=?utf-8?q?=0D=0ABcc:_x?=", r"L\r\nBcc: x"],
)
def test_a_users_text_stays_text_in_a_mail(book, mailbox, routes, time, account):
    routes(risk={"url": mailbox.url})
    assert deliver(book, account) == 1
    (mail,) = mailbox.mails
    shown = account.replace("\u2028", " ")
    assert mailbox.recipients == [["risk@lender.example"]]
    assert "bcc" not in mail
    assert shown in mail["subject"].replace("\u200b", "")
    assert mail.get_content_type() == "text/plain"
    assert shown in mail.get_content()


def test_an_id_cannot_call_a_chat_room(book, hook, routes, time):
    routes(room={"url": f"mmost://{hook.address}/abcdefghijklmnopqrstuvwxyz"})
    assert deliver(book, "@all <!channel>") == 1
    (posted,) = hook.accepted
    assert "npa_near" in posted["text"]
    assert "@all" not in posted["text"]
    assert "<!channel>" not in posted["text"]


def test_a_webhook_is_signed_over_its_id_time_and_body(book, hook, routes, time, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    routes(risk=hook.route | {"secret": "${HOOK_SECRET}"})
    deliver(book, "L1")
    ((headers, body),) = hook.requests
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    expected = base64.b64encode(hmac.digest(SECRET.encode(), signed, "sha256")).decode()
    assert headers["webhook-signature"] == f"v1,{expected}"
    assert headers["webhook-id"] == json.loads(body)["message_id"]
    assert int(headers["webhook-timestamp"]) == time.now // 10**6


def test_a_redirect_is_a_failure(hook, routes):
    hook.status = lambda _: 302
    (row,) = try_routes(routes(risk=hook.route))
    assert (row["ok"], row["detail"]) == (False, "The webhook answered with status 302.")


def test_a_webhook_that_has_gone_is_a_failure(hook, routes):
    hook.shutdown()
    hook.server_close()
    (row,) = try_routes(routes(risk=hook.route))
    assert row["detail"] == "The webhook could not be reached: Connection refused."


def test_trying_the_routes_tells_of_each(hook, mailbox, routes):
    routes(mail={"url": mailbox.url}, hook=hook.route, odd={"url": "nonesuch://t0ken"})
    assert [(row["route"], row["ok"]) for row in try_routes(None)] == [
        ("mail", True),
        ("hook", True),
        ("odd", False),
    ]
    assert mailbox.mails[0]["subject"] == "[loanlife] Test of route mail"
    assert hook.accepted[0]["type"] == "test"


def test_no_secret_is_shown_or_stored(book, hook, mailbox, routes, time, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler()])
    hook.status, mailbox.answer = lambda _: 500, "451 Try later"
    routes(
        hook=hook.route,
        mail={"url": mailbox.url.replace("//", "//book:t0ken%21@") + "&mode=insecure"},
        room={"url": f"mmost://{hook.address}/t0kenfghijklmnopqrstuvwxyz"},
        odd={"url": "nonesuch://t0ken"},
    )
    assert deliver(book, "L1") == 0
    health = delivery_health(book._store)
    assert [row["ok"] for row in health] == [False] * 4
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("book.db*"))
    told = f"{health} {try_routes()} {capsys.readouterr()} {stored}"
    assert "t0ken" not in told
    assert SECRET not in told


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "url: give either"),
        ({"url": ["t0ken"]}, "url: should be text"),
        ({"url": "${NOT_SET_ANYWHERE}"}, "url: the environment variable NOT_SET_ANYWHERE is not set"),
        ({"webhook": "ftp://t0ken", "secret": SECRET}, "webhook: should be an http"),
        ({"webhook": "http://127.0.0.1/", "secret": "t0ken"}, "secret: a webhook needs one"),
        ({"url": "x://", "pasword": "t0ken"}, "pasword: is not a known key"),
        ({"url": "x://", "min_severity": "grave"}, "min_severity: should be"),
        ({"url": "x://", "digest_at": "8 am"}, "digest_at: should be a time"),
        ({"url": "x://", "kinds": "npa_near"}, "kinds: should be a valid list"),
    ],
)
def test_a_bad_route_is_refused_by_file_and_field_without_its_secret(book, routes, fields, reason):
    routes(risk=fields)
    with pytest.raises(LoanlifeError, match=f"routes.toml, route 1: {reason}") as refusal:
        deliver_due(book._store)
    assert "t0ken" not in str(refusal.value)
    assert [(row["ok"], row["detail"]) for row in delivery_health(book._store)] == [
        (False, str(refusal.value))
    ]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("[[route]]\nname = risk", "line 2"),
        ("[[routes]]", r"routes: should be in a \[\[route"),
        ('[[route]]\nname = "a"\nurl = "x://"\n' * 2, "route 2: name: an earlier route"),
        ("", "No routes are set"),
    ],
)
def test_a_bad_routes_file_is_refused(tmp_path, content, reason):
    (tmp_path / "routes.toml").write_text(content)
    with pytest.raises(LoanlifeError, match=reason):
        try_routes(tmp_path / "routes.toml")


def test_the_command_sends_what_is_due_and_exits_with_1_while_a_route_fails(
    book, location, hook, routes, loanlife
):
    book.ingest([loan()])
    book.day_end("2024-03-25")
    hook.status = lambda message: 500 if message["route"] == "broken" else 200
    path = routes(risk=hook.route | {"max_age_days": 36_500}, broken=hook.route)
    rows = loanlife.rows("deliver", "--db", location, "--routes", path, status=1)
    assert [(row["route"], row["ok"]) for row in rows] == [("risk", True), ("broken", False)]
    assert [message["type"] for message in hook.accepted] == ["alerts"]


def test_alerts_test_tries_each_route_and_needs_no_book(hook, routes, loanlife):
    hook.status = lambda message: 500 if message["route"] == "broken" else 200
    rows = loanlife.rows("alerts", "--test", "--routes", routes(risk=hook.route, broken=hook.route), status=1)
    assert [(row["route"], row["ok"]) for row in rows] == [("risk", True), ("broken", False)]
    assert [message["type"] for message in hook.accepted] == ["test"]
    assert "No routes are set" in loanlife("alerts", "--test", status=2).stderr
