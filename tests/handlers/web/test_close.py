"""A quarter's close, as people and programs do it."""

import io
import json
import re
import zipfile

import pytest
from playwright.sync_api import expect

from handlers.web.request import SESSION_COOKIE, Site
from tests.handlers.closing.conftest import TWO, event, loan, paid
from tests.handlers.web.desk import click, led_to, text_of
from tests.handlers.web.serving import served
from tests.handlers.web.test_browser import browser, open_tab  # noqa: F401
from tests.handlers.web.visitors import Visitors, links, words

DAY = "2026-06-30"
CSV = "type,date,account_id,amount\n"


def lines(*events):
    return "".join(json.dumps(each) + "\n" for each in events).encode()


@pytest.fixture
def site(book):
    book.ingest([loan("A"), loan("B"), *paid("A", *range(1, 7))])
    book.day_end(DAY)
    return Visitors(book)


def upload(visitor, name, content):
    preview = led_to(visitor, visitor.submit("/upload", files={"file": (name, content)}))
    return preview, led_to(visitor, visitor.post("/upload/import", data=fields_of(preview)))


def fields_of(preview):
    return dict(re.findall(r'type="hidden" name="(csrf|key|previewed)" value="([^"]*)"', preview.text))


@pytest.mark.xdist_group("browser")
def test_a_quarter_is_proved_signed_and_bridged_in_the_browser(book, open_tab, tmp_path):  # noqa: F811
    visitors = Visitors(book)
    totals = [
        event(f"eod-{m}", "day_end", f"2026-{m:02}-05", control={"receipts": 10_000}) for m in range(1, 7)
    ]
    quarter = lines(loan("A"), loan("B"), *paid("A", 1, 2, 3, 4, 6), *totals, event("eod", "day_end", DAY))
    with served(Site(book._store)) as url:
        asha, ravi = open_tab(url), open_tab(url)
        for tab, role, name in ((asha, "admin", "asha"), (ravi, "checker", "ravi")):
            session = visitors.user(role, name).cookies[SESSION_COOKIE]
            tab.context.add_cookies([{"name": SESSION_COOKIE, "value": session, "url": url}])

        def send(name, content):
            asha.goto("/upload")
            asha.locator("input[type=file]").first.set_input_files(
                {"name": name, "mimeType": "text/plain", "buffer": content}
            )
            asha.get_by_role("button", name="Preview").first.click()
            asha.get_by_role("button", name="Import", exact=True).click()
            expect(asha.locator("h1")).not_to_have_text("Preview")

        def approve(title):
            ravi.goto("/close")
            ravi.get_by_role("link", name=title).click()
            ravi.get_by_role("button", name="Approve").click()
            expect(ravi.get_by_text("Approved by ravi")).to_be_visible()

        send("quarter.jsonl", quarter)
        asha.get_by_role("link", name="Close", exact=True).click()
        expect(asha.locator("#controls tbody")).to_contain_text(
            "5 May 2026 Receipts 10,000.00 0.00", use_inner_text=True
        )
        asha.screenshot(path=tmp_path / "open.png", full_page=True)
        send("missing.csv", (CSV + "repayment,2026-05-05,A,10000").encode())
        asha.goto("/close")
        expect(asha.locator("#controls h2")).to_contain_text("Clear")
        asha.get_by_role("button", name="Propose to sign").click()
        expect(asha.get_by_text("waits for a checker")).to_be_visible()
        approve("Sign the period")
        asha.goto("/reports/npa")
        filed = asha.locator("tbody").inner_text()

        send("late.csv", (CSV + "repayment,2026-06-10,B,60000").encode())
        expect(asha.locator("h1")).to_have_text("Sent to a checker")
        approve("Load late.csv")
        asha.goto("/close")
        expect(asha.locator("#sign tbody")).to_contain_text("repayment of ₹60,000.00, dated 2026-06-10")
        asha.screenshot(path=tmp_path / "signed.png", full_page=True)
        asha.get_by_role("link", name="Gross and net NPA").click()
        expect(asha.get_by_text("as it was signed")).to_be_visible()
        assert asha.locator("tbody").inner_text() == filed
        asha.get_by_role("link", name="Show it as it is now").click()
        expect(asha.locator("tbody")).not_to_contain_text("30,000.00")
        asha.goto("/reports/vintage")
        expect(asha.get_by_role("img", name="ever over 90 days")).to_be_visible()
        asha.screenshot(path=tmp_path / "vintage.png")


def test_the_rejects_from_feed_health_load_once_they_are_mended(site):
    operator = site.user("operator")
    upload(
        operator,
        "day.csv",
        CSV + "repayment,2026-07-01,A,1O0\nrepayment,2026-07-01,BX,7\nrepayment,2026-07-01,A,5",
    )
    site.token("feed").post("/api/v1/events", json=event("J1", "repayment", "2026-07-01", "B", amount="1O0"))
    table, feed = (
        link for link in links(operator.get("/health")) if "download" in link and "format" not in link
    )
    for name, link in (("rows.jsonl", feed), ("rows.csv", table)):
        upload(operator, name, operator.get(link).text.replace("1O0", "100").replace(",BX,", ",B,"))
    assert list(site.book.rejects()) == []
    assert [row["stored"] for row in site.book.loads()][:2] == [2, 1]


def test_a_load_is_undone_and_a_day_reopened_only_with_a_checker(site):
    maker, checker = site.user("maker"), site.user("checker")
    site.book.ingest(paid("B", 1))
    sent = led_to(maker, click(maker, maker.get("/close"), "Propose to undo", reason="Wrong file"))
    assert "1 events that go" in text_of(sent)
    assert next(site.book.loads())["status"] == "stored"
    click(checker, checker.get(sent.url), "Approve")
    assert next(site.book.loads())["status"] == "undone"
    assert click(maker, maker.get("/close"), "Propose to reopen", day=DAY, reason="No").status_code == 400
    sent = led_to(
        maker, click(maker, maker.get("/close"), "Propose to reopen", day="2026-06-01", reason="Typo")
    )
    click(checker, checker.get(sent.url), "Approve")
    assert site.book.closed_through == "2026-06-01"


def test_an_upload_warns_of_a_long_jump_and_an_account_shows_what_is_to_come(site):
    admin = site.user("admin")
    preview, _ = upload(
        admin,
        "eod.jsonl",
        lines(event("typo", "repayment", "2062-01-05", "A", amount=9), event("eod", "day_end", "2026-11-03")),
    )
    assert "126 days later" in words(preview)
    assert "5 Jan 2062 repayment typo 9.00" in words(admin.get("/account?id=A"))


def test_a_program_proposes_and_reads_what_was_signed(site):
    maker, viewer = site.token("maker"), site.token("viewer")
    site.book.ingest(paid("nobody", 1))
    asked = {"as_of": DAY, "reason": "June"}
    assert "Events that wait" in maker.post("/api/v1/periods", json=asked).json()["error"]["message"]
    (waiting,) = viewer.get("/api/v1/rejects").json()["items"]
    assert maker.post(
        f"/api/v1/rejects/{waiting['reject_id']}/dismissal", json={"reason": "Not ours"}
    ).is_success
    assert (
        maker.post("/api/v1/periods", json=asked).json()["effect"][0]["rows"][0]["gross_npa"] == "120000.00"
    )
    assert viewer.get("/api/v1/periods").json()["items"] == []
    site.book.sign("2026-05-31", **TWO)
    site.book.ingest(paid("B", *range(1, 6)))
    query = {"as_of": "2026-05-31", "signed": "true"}
    first = viewer.get("/api/v1/accounts", params=query | {"limit": 1}).json()
    (second,) = viewer.get("/api/v1/accounts", params=query | {"cursor": first["next"]}).json()["items"]
    assert (second["account_id"], second["asset_class"]) == ("B", "substandard")
    assert viewer.get("/api/v1/reports/npa", params=query).json()["items"][0]["gross_npa"] == "120000.00"
    assert (
        "manifest.json"
        in zipfile.ZipFile(io.BytesIO(viewer.get("/api/v1/periods/2026-05-31/pack").content)).namelist()
    )
    assert maker.post("/api/v1/loads/LD3/undo", json={"reason": "Late"}).json()["state"] == "waiting"
    assert maker.post("/api/v1/reopenings", json={"as_of": "2026-05-01", "reason": "x"}).status_code == 400
