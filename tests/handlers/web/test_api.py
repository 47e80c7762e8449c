import base64
import csv
import io
import json
from urllib.parse import quote

import jsonschema
import pytest

from handlers.web import limits
from projections.reports import REPORTS
from tests.handlers.web.small_book import CLOSED, MARKUP, ODD_ID, repayment
from tests.handlers.web.visitors import Visitors

both_stores = pytest.mark.stores("sqlite", "postgresql")


def fetch(client, path, **query):
    answer = client.get(f"/api/v1/{path}", params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def every_page(client, path, **query):
    page = fetch(client, path, **query)
    rows = page["items"]
    while page["next"]:
        assert quote(page["next"], safe="") == page["next"]
        page = fetch(client, path, **query | {"cursor": page["next"]})
        assert page["items"]
        rows += page["items"]
    return rows


def check_the_lists(site, limit):
    book, client = site.book, site.token("viewer")
    for path in ("accounts", "alerts", "deadlines"):
        rows = list(getattr(book, path)())
        assert len(rows) > 1
        assert every_page(client, path, limit=limit) == rows
    assert every_page(client, "accounts", limit=limit, live="true") == list(book.accounts(live=True))
    assert every_page(client, "reports/summary", limit=4) == list(book.report("summary"))


@both_stores
def test_pages_of_one_row_add_up_to_the_books_lists(small):
    check_the_lists(small, 1)


def test_pages_of_the_sample_book_add_up_to_its_lists(sample):
    check_the_lists(sample, 13)


def test_its_figures_are_the_command_lines(unchanged, loanlife):
    client, db = unchanged.token("viewer"), ("--db", unchanged.book._store.path)
    assert fetch(client, "accounts", as_of="2021-06-29", asset_class="npa")["items"] == loanlife.rows(
        "accounts", "--as-of", "2021-06-29", "--class", "npa", *db
    )
    assert fetch(client, "accounts/BAD")["timeline"] == loanlife.rows("explain", "BAD", *db)


def test_every_report_is_the_books(sample):
    client = sample.token("viewer")
    assert {row["name"] for row in fetch(client, "reports")["items"]} == set(REPORTS)
    for name in REPORTS:
        assert fetch(client, f"reports/{name}", format="json") == list(sample.book.report(name)), name


def test_the_summary_and_a_borrower_add_up_their_accounts(unchanged):
    client = unchanged.token("viewer")
    summary, borrower = fetch(client, "summary"), fetch(client, "borrowers/B1")
    # 2,20,000 on BAD and 1,30,000 on SISTER, unsecured, at 25 per cent.
    assert (summary["gross_npa"], summary["net_npa"], summary["coverage_percent"]) == (
        "350000.00",
        "262500.00",
        "25.00",
    )
    assert summary["classes"] == list(unchanged.book.report("summary"))
    assert (borrower["outstanding"], borrower["provision"]) == ("350000.00", "87500.00")
    assert (borrower["npa_date"], borrower["npa_source"]) == ("2021-06-29", "BAD")


@pytest.mark.parametrize(
    ("path", "query", "accounts"),
    [
        ("accounts", {"branch": "Agra", "asset_class": "sma"}, ["SLIPPING"]),
        ("accounts", {"resolution": "invoked"}, ["LATER", "SOON"]),
        ("accounts", {"branch": "' OR 1=1 --"}, []),
        ("alerts", {"kind": "implementation_due"}, ["SOON", "LATER"]),
        ("deadlines", {"days": 5}, ["SOON"]),
        ("deadlines", {"days": 4}, []),
    ],
)
def test_a_filter_keeps_only_its_rows(unchanged, path, query, accounts):
    assert [row["account_id"] for row in fetch(unchanged.token("viewer"), path, **query)["items"]] == accounts


def test_an_id_may_hold_slashes_and_markup(unchanged):
    client = unchanged.token("viewer")
    assert fetch(client, f"accounts/{quote(ODD_ID, safe='')}")["borrower_id"] == MARKUP
    assert fetch(client, f"borrowers/{quote(MARKUP, safe='')}")["accounts"][0]["account_id"] == ODD_ID


def test_a_day_end_between_pages_does_not_change_their_date(small):
    client = small.token("viewer")
    first = fetch(client, "accounts", limit=3)
    small.book.day_end("2021-12-31")
    rest = fetch(client, "accounts", cursor=first["next"])
    assert first["items"] + rest["items"] == list(small.book.accounts(CLOSED))


def cursor(*parts):
    return base64.urlsafe_b64encode(json.dumps(parts).encode()).decode().rstrip("=")


DAY = 738139
REFUSED = {
    "accounts?as_of=yesterday": (400, "YYYY-MM-DD"),
    "accounts?as_of=2021-02-30": (400, "not a date in the calendar"),
    "accounts?as_of=2021-12-16": (400, "closed through 2021-12-15"),
    "accounts?as_of=2021-12-01&live=true": (400, "live:"),
    "accounts?as_of=2021-12-01&as_of=2021-12-02": (400, "more than once"),
    "accounts?asset_class=bad": (400, "is not one of"),
    "accounts?brnach=Pune": (400, "'brnach' is not a parameter"),
    "accounts?branch=%00": (400, "branch:"),
    "accounts?limit=0": (400, "from 1 to 1000"),
    "accounts?limit=1001": (400, "from 1 to 1000"),
    "accounts?limit=%C2%B2": (400, "from 1 to 1000"),
    "accounts?cursor=%C3%A9": (400, "cursor:"),
    "accounts?cursor=AAAA": (400, "cursor:"),
    f"accounts?cursor={cursor('alerts', DAY, 'A')}": (400, "cursor:"),
    f"accounts?cursor={cursor('accounts', DAY, chr(0xD800))}": (400, "cursor:"),
    f"accounts?cursor={cursor('accounts', -5, 'A')}": (400, "cursor:"),
    f"accounts?cursor={cursor('accounts', DAY + 1, 'A')}": (400, "cursor:"),
    f"accounts?as_of=2021-12-01&cursor={cursor('accounts', DAY, 'A')}": (400, "another as-of date"),
    f"deadlines?cursor={cursor('deadlines', DAY, 10**30, 'B', 'c')}": (400, "cursor:"),
    "accounts?sector=farming": (400, "sector: 'farming' is not one of"),
    "accounts?framework=rf-2": (400, "framework: 'rf-2' is not one of"),
    "alerts?kind=npa-near": (400, "kind: 'npa-near' is not one of"),
    "deadlines?process=sarfesi": (400, "process: 'sarfesi' is not one of"),
    "alerts?severity=grave": (400, "severity:"),
    "accounts/NONE": (404, "no account 'NONE'"),
    "accounts/%00": (400, "account_id:"),
    "accounts/BAD?as_of=2020-01-01": (404, "had not opened by 2020-01-01"),
    "borrowers/NONE": (404, "no borrower 'NONE'"),
    "reports/none": (404, "no report 'none'"),
    "reports/summary?by=colour": (400, "cannot be split"),
    "reports/summary?days=7": (400, "no option 'days'"),
    "reports/summary?format=pdf": (400, "format:"),
    "reports/provisions?from=2022-01-01&format=csv": (400, "after its end"),
    "nothing": (404, "nothing at this address"),
    "events": (405, "does not take GET"),
}


@both_stores
def test_bad_input_is_a_4xx_with_its_reason_in_one_shape(small):
    client = small.token("admin")
    for path, (status, reason) in REFUSED.items():
        answer = client.get(f"/api/v1/{path}")
        error = answer.json()["error"]
        assert (answer.status_code, error["status"], set(error)) == (
            status,
            status,
            {"status", "code", "message"},
        ), path
        assert reason in error["message"], path


def test_a_book_with_no_closed_day_has_empty_lists(book):
    client = Visitors(book).token("viewer")
    for path in ("accounts", "alerts", "deadlines", "reports/summary"):
        assert fetch(client, path) == {"items": [], "next": None}
    assert (fetch(client, "summary")["as_of"], fetch(client, "summary")["gross_npa"]) == (None, "0.00")


@both_stores
def test_posted_events_take_effect_once_and_a_bad_one_spoils_no_other(small):
    feed, viewer = small.token("feed", "core"), small.token("viewer")
    events = [repayment(), repayment("BAD-AMOUNT", amount="1.234"), repayment("EARLY", "UNOPENED")]
    answer = feed.post("/api/v1/events", json=events).json()
    assert [answer[name] for name in ("stored", "rejected", "waiting")] == [2, 1, 1]
    assert (answer["rejections"][0]["event_id"], answer["rejections"][0]["field"]) == ("BAD-AMOUNT", "amount")
    assert feed.post("/api/v1/events", json=repayment()).json()["repeated"] == 1
    assert fetch(viewer, "accounts/SLIPPING")["overdue"] == "22000.00"
    kept = [(row["status"], row["source"]) for row in every_page(viewer, "rejects", limit=1)]
    assert kept == [("rejected", "API, token:core"), ("waiting", None)]


@pytest.mark.parametrize(
    "body", [b"{", b"\xff\xfe", b"[1]", b"[" * 5000, b'{"event_id":"D","type":"day_end","date":"2099-01-01"}']
)
def test_a_body_with_no_good_event_is_422_and_is_kept(small, body):
    answer = small.token("feed").post("/api/v1/events", content=body)
    assert (answer.status_code, answer.json()["error"]["code"]) == (422, "events_rejected")
    assert (len(list(small.book.rejects())), small.book.closed_through) == (1, CLOSED)


def test_a_body_over_the_limit_is_refused_whether_or_not_it_declares_its_length(small):
    feed, body = small.token("feed"), json.dumps(repayment()).encode().ljust(10 * 2**20)
    for content in (body + b" ", iter([body, b" "])):
        assert feed.post("/api/v1/events", content=content).json()["error"]["code"] == "too_large"
    assert feed.post("/api/v1/events", content=body).json()["stored"] == 1


def test_the_rate_is_limited_for_each_token_by_the_minute(book, monkeypatch):
    site = Visitors(book, requests_a_minute=2)
    first, second = site.token("viewer"), site.token("viewer")
    answers = [first.get("/api/v1/summary") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert 0 < int(answers[-1].headers["retry-after"]) <= 61
    assert second.get("/api/v1/summary").status_code == 200
    monkeypatch.setattr(limits, "monotonic", lambda now=limits.monotonic: now() + 60)
    assert first.get("/api/v1/summary").status_code == 200


@both_stores
def test_an_acknowledgement_lasts_until_the_alert_escalates(small):
    maker = small.token("maker", "desk")

    def waiting():
        return fetch(maker, "alerts", kind="implementation_due", account_id="LATER", acknowledged="false")[
            "items"
        ]

    path = f"/api/v1/alerts/{waiting()[0]['alert_id']}/acknowledgement"
    assert [maker.post(path, json=body).status_code for body in ({}, [], {"note": " "})] == [400] * 3
    assert maker.post(path, json={"note": "Plan is with legal"}).json()["acknowledged_by"] == "token:desk"
    assert maker.post(path, json={"note": "Again"}).status_code == 409
    small.book.rebuild()
    small.book.day_end("2021-12-21")
    assert not waiting()
    small.book.day_end("2021-12-22")
    assert waiting()[0]["days_left"] == 7


def test_a_name_stays_text_in_a_download(unchanged):
    answer = unchanged.token("viewer").get("/api/v1/reports/npa?by=branch&format=csv")
    assert f"'{MARKUP}" in [row["branch"] for row in csv.DictReader(io.StringIO(answer.text))]


def test_the_answers_are_what_the_openapi_document_says(sample):
    client = sample.token("auditor")
    document, row = client.get("/openapi.json").json(), next(sample.book.accounts(asset_class="npa"))
    reads = {path: each["get"] for path, each in document["paths"].items() if "get" in each}
    assert "application/zip" in reads.pop("/api/v1/periods/{as_of}/pack")["responses"]["200"]["content"]
    assert len(reads) == 12
    for path, operation in reads.items():
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        answer = client.get(path.format(**row, name="summary")).json()
        jsonschema.validate(answer, schema | {"components": document["components"]})
    event = {"$ref": "#/components/schemas/Event", "components": document["components"]}
    jsonschema.validate(repayment(), event)
    assert "override_approved" not in json.dumps(document)


def test_a_true_name_that_matches_nothing_is_an_empty_list(unchanged):
    client = unchanged.token("viewer")
    assert fetch(client, "alerts", kind="sarfaesi_irregular")["items"] == []
    assert fetch(client, "deadlines", process="prudential")["items"] == []
    assert fetch(client, "accounts", sector="cre_rh", framework="rf1-other")["items"] == []


def test_a_monitor_may_ask_for_the_health_checks_headers_alone(unchanged):
    assert unchanged.token("viewer").head("/healthz", headers={"authorization": ""}).status_code == 200
