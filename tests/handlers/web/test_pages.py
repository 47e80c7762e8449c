import re
from decimal import Decimal
from html import unescape

import pytest

from events.errors import StoreError
from events.values import to_day
from handlers.web import wording
from projections.event_log import log
from projections.reports import REPORTS
from tests.handlers.web.small_book import CLOSED, MARKUP, ODD_ID, repayment
from tests.handlers.web.visitors import Visitors, links, main_of, words

PAGES = [
    "/",
    "/windows",
    "/watch-list",
    "/accounts",
    "/alerts",
    "/overrides",
    "/reports",
    "/health",
    "/audit",
]


@pytest.mark.parametrize(
    ("amount", "shown"),
    [
        ("99999.99", "₹99,999.99"),
        ("100000.00", "₹1.00 lakh"),
        ("1250500.00", "₹12.51 lakh"),
        ("9999499.99", "₹99.99 lakh"),
        ("9999500.00", "₹1.00 crore"),
        ("-123456789012.00", "-₹12,345.68 crore"),
    ],
)
def test_totals_are_shown_in_lakh_and_crore(amount, shown):
    assert wording.short(amount).split() == shown.split()


def test_the_overview_shows_where_the_book_stands_and_what_is_near(unchanged):
    text = words(unchanged.user("viewer").get("/"))
    assert "Gross NPA ₹3.50 lakh" in text
    assert "Net NPA ₹2.63 lakh" in text
    assert "Provision coverage 25.00% ₹87,500.00 held on NPAs" in text
    assert "Closing in 7 days 1 window" in text


def test_roll_rates_show_the_months_moves_and_lead_to_their_accounts(unchanged):
    viewer = unchanged.user("viewer")
    page = viewer.get("/?as_of=2021-06-30")
    (link,) = [link for link in links(page) if link.endswith("cell=standard%3Asubstandard")]
    assert "▼ 20.00%" in words(page)
    assert [each for each in links(viewer.get(link)) if "/account?" in each] == [
        "/account?as_of=2021-06-30&id=SISTER"
    ]


@pytest.mark.parametrize("path", ["/", "/?by=product&as_of=2021-07-31", "/?by=product&segment=+"])
def test_every_amount_on_the_overview_is_the_sum_of_the_rows_it_leads_to(unchanged, path):
    viewer, checked = unchanged.user("viewer"), 0
    page = main_of(viewer.get(path))
    assert page.count("<data") == sum(each.count("<data") for each in re.findall(r"<a .*?</a>", page, re.S))
    for link, value in set(re.findall(r'href="([^"]*)"[^>]*><data value="([^"]*)"', page)):
        rows = viewer.get("/api/v1" + unescape(link)).json()["items"]
        sums = {
            name: sum(Decimal(row.get(name, 0)) for row in rows)
            for name in ("outstanding", "provision", "amount")
        }
        assert Decimal(value) in (*sums.values(), sums["outstanding"] - sums["provision"]), link
        checked += Decimal(value) != 0
    assert checked >= 6


def test_windows_come_most_urgent_first_with_what_is_missing(unchanged):
    viewer = unchanged.user("viewer")
    first, second = words(viewer.get("/windows")).split("14 days 29 Dec 2021 LATER")
    assert "5 days 20 Dec 2021 SOON" in first
    assert ("document" in first, "document" in second, "plan" in second) == (True, False, True)
    assert "LATER" not in words(viewer.get("/windows?days=7"))


def test_a_misspelt_branch_is_not_shown_as_one_with_no_npa(unchanged):
    page = unchanged.user("viewer").get("/?by=branch&segment=Poona")
    assert (page.status_code, "no branch" in page.text) == (404, True)


def test_the_overview_counts_windows_that_are_already_late(small):
    request = {"type": "resolution_requested", "date": "2021-09-01", "framework": "rf2"}
    small.book.ingest([request | {"event_id": "ASKS", "account_id": "SLIPPING"}])
    assert "Besides 1 already late" in words(small.user("viewer").get("/?as_of=2021-10-05"))


def test_a_whole_borrowers_window_shows_its_worst_class_and_all_its_accounts(small):
    profile = {"type": "borrower_profiled", "kind": "corporate", "aggregate_exposure": 25_000_000_000}
    small.book.ingest([profile | {"event_id": "LARGE", "date": "2021-01-01", "borrower_id": "B1"}])
    # BAD owes 2,20,000 of principal and 3,000 of interest, and SISTER 1,90,000.
    text = words(small.user("viewer").get("/windows?as_of=2021-05-31"))
    assert "B1 prudential Plan SMA-2 4,13,000.00 a plan, or the cure of the default" in text


def test_the_watch_list_names_the_payment_that_prevents_a_slip(small):
    viewer = small.user("viewer")
    assert "14 days 29 Dec 2021 SLIPPING Tulsi Looms Agra Overdue too long 11,000.00 33,000.00" in words(
        viewer.get("/watch-list")
    )
    small.book.ingest([repayment()])
    assert "No borrower turns NPA" in words(viewer.get("/watch-list"))


def test_an_account_names_the_cause_of_its_npa_and_shows_its_arithmetic(unchanged):
    viewer = unchanged.user("viewer")
    text = words(viewer.get("/account?id=SISTER"))
    assert "NPA from 29 Jun 2021, caused by account BAD" in text
    assert "₹32,500.00: 25% of ₹1,30,000.00" in text
    assert "29 Jun 2021 Standard → Sub-standard" in text
    assert "21 Sep 2021 Invoked rf2" in words(viewer.get("/account?id=SOON"))
    assert "caused by account BAD" in words(viewer.get("/borrower?id=B1"))


def test_merged_ids_are_one_borrower_under_either_id(small):
    merge = {"event_id": "M", "type": "borrower_merged", "date": "2021-12-01"}
    small.book.ingest([merge | {"borrower_id": "B2", "merged_into": "B1"}])
    viewer = small.user("viewer")
    for name in ("B1", "B2"):
        borrower = viewer.get(f"/api/v1/borrowers/{name}").json()
        assert [row["account_id"] for row in borrower["accounts"]] == ["BAD", "SISTER", "SLIPPING"]
        assert (borrower["borrower_id"], borrower["outstanding"]) == ("B1", "510000.00")
    before = viewer.get("/api/v1/borrowers/B1?as_of=2021-11-30").json()
    assert [row["account_id"] for row in before["accounts"]] == ["BAD", "SISTER"]


def test_dues_are_set_against_payments_and_a_bounce_is_a_correction(small):
    viewer, dues = small.user("viewer"), "30 Nov 2021 11,000.00 \N{EN DASH} 33,000.00 62 SMA-2"
    small.book.ingest([repayment(day="2021-12-01")])
    assert f"1 Dec 2021 \N{EN DASH} 11,000.00 22,000.00 32 SMA-1 {dues}" in words(
        viewer.get("/account?id=SLIPPING")
    )
    small.book.ingest([{"event_id": "BOUNCE", "type": "reversal", "date": CLOSED, "reverses": "PAY"}])
    text = words(viewer.get("/account?id=SLIPPING"))
    assert f"DPD Class {dues}" in text
    assert re.search(r"1 Dec 2021 SMA-1 SMA-2 [\d,. ]+ event BOUNCE", text)


def test_an_event_of_the_open_day_shows_on_the_account_at_once(small):
    small.book.ingest([repayment(amount="33000", day="2021-12-16")])
    assert "If 16 Dec 2021 closed now: Standard, ₹0.00 overdue" in words(
        small.user("viewer").get("/account?id=SLIPPING")
    )


@pytest.mark.stores("sqlite", "postgresql")
def test_search_finds_ids_and_names_and_takes_wildcards_as_text(small):
    viewer = small.user("viewer")

    def found(text):
        return re.findall(r"/account\?id=(\w+)", " ".join(links(viewer.get("/search", params={"q": text}))))

    assert found("kesar") == found("B1") == ["BAD", "SISTER"]
    assert found("slip") == ["SLIPPING"]
    assert found("%") == found("_") == []
    assert viewer.get("/search?q=SOON").headers["location"] == "/account?id=SOON"


def test_every_link_keeps_the_as_of_date(unchanged):
    admin = unchanged.user("admin")
    for path in (
        "/?",
        "/windows?",
        "/accounts?",
        "/alerts?",
        "/reports?",
        "/account?id=BAD&",
        "/borrower?id=B1&",
    ):
        page = admin.get(f"{path}as_of=2021-12-01")
        assert 'name="as_of" value="2021-12-01"' in page.text
        assert 'href="/windows?as_of=2021-12-01"' in page.text
        assert [link for link in links(page) if "as_of=" not in link] == []


@pytest.mark.stores("sqlite", "postgresql")
def test_users_text_stays_text_on_every_page(small):
    admin = small.user("admin")
    small.book.ingest([repayment(MARKUP, amount=MARKUP), repayment("WAITS", MARKUP)])
    alert = next(small.book.alerts())
    admin.submit("/alerts/acknowledge", alert_id=alert["alert_id"], note=MARKUP)
    admin.submit(
        "/overrides/propose", account_id=ODD_ID, asset_class="loss", until="2022-01-31", reason=MARKUP
    )
    for path, query in (
        *((path, {}) for path in ("/", "/accounts", "/alerts", "/overrides", "/health", "/audit")),
        ("/", {"segment": MARKUP}),
        ("/watch-list", {"days": 90}),
        ("/account", {"id": ODD_ID}),
        ("/borrower", {"id": MARKUP}),
        ("/search", {"q": MARKUP}),
        ("/reports/npa", {"by": "branch"}),
        ("/account", {"id": MARKUP}),
    ):
        page = admin.get(path, params=query).text
        assert "&lt;script&gt;" in page, path
        assert page.count("<script") == 1, path


def test_an_alert_that_escalated_after_it_was_shown_is_not_acknowledged(small):
    maker = small.user("maker")
    page = maker.get("/alerts?kind=implementation_due&account_id=LATER").text
    seen = dict(re.findall(r'name="(alert_id|level)" value="(\w+)"', page))
    small.book.day_end("2021-12-22")
    assert maker.submit("/alerts/acknowledge", **seen, note="Seen").status_code == 409


def test_a_refused_proposal_comes_back_as_it_was_filled_in(small):
    fields = {"account_id": "NONE", "asset_class": "loss", "until": "2022-01-31", "reason": "A long reason"}
    answer = small.user("maker").submit("/overrides/propose", **fields)
    assert (answer.status_code, "There is no account" in answer.text) == (400, True)
    assert 'value="A long reason"' in answer.text


def test_every_page_opens_for_every_kind_of_account(sample):
    admin, kinds = sample.user("admin"), {}
    for row in sample.book.accounts():
        kinds[row["status"], row["asset_class"], row["resolution"], row["product"]] = row
    for row in kinds.values():
        assert row["reason"] in unescape(main_of(admin.get("/account", params={"id": row["account_id"]})))
        assert row["account_id"] in words(admin.get("/borrower", params={"id": row["borrower_id"]}))
    for path in (*PAGES, *(link for link in links(admin.get("/reports")) if "format=" not in link)):
        assert "<h1>" in main_of(admin.get(path))


def test_a_reports_figures_lead_to_their_accounts(sample):
    viewer, followed = sample.user("viewer"), set()
    for name in (name for name, report in REPORTS.items() if report.drills):
        page = viewer.get(f"/reports/{name}", params={"by": "sector"} if REPORTS[name].splits else {})
        cells = [link for link in links(page) if "cell=" in link]
        for link in cells[:1] + cells[-1:]:
            assert any("/account?" in each for each in links(viewer.get(link))), link
            followed.add(name)
    assert followed >= {
        "provisions",
        "npa-movement",
        "roll-rates",
        "ecl",
        "portfolio-at-risk",
        "resolution-pipeline",
    }


@pytest.mark.parametrize("day", ["1970-01-01", "2021-01-01"])
def test_every_page_opens_before_the_book_has_anything_to_show(unchanged, day):
    admin = unchanged.user("admin")
    for path in (*PAGES, "/?segment=Pune"):
        assert "<h1>" in main_of(admin.get(f"{path}{'&' if '?' in path else '?'}as_of={day}"))


def test_a_new_book_says_how_to_start(book):
    viewer = Visitors(book).user("viewer")
    assert "loanlife day-end DATE" in words(viewer.get("/"))
    assert "No event has arrived" in words(viewer.get("/health"))


@pytest.mark.parametrize(
    "path",
    [
        "/?as_of=soon",
        "/?by=colour",
        "/accounts?asset_class=x",
        "/account",
        "/watch-list?days=91",
        "/alerts?cursor=x",
    ],
)
def test_bad_input_is_a_page_with_the_reason(unchanged, path):
    answer = unchanged.user("viewer").get(path)
    assert answer.status_code == 400
    assert re.search(r'role="alert">\w+: ', answer.text)


def test_a_page_ignores_a_parameter_that_it_does_not_know(unchanged):
    assert "Next page" in words(unchanged.user("viewer").get("/accounts?path=1&self=2&limit=1"))


def test_a_failed_database_is_a_503_that_does_not_name_it(small, monkeypatch):
    viewer = small.user("viewer")

    def failing():
        raise StoreError("/secret/book.db: disk I/O error")

    monkeypatch.setattr(small.book._store, "reading", failing)
    for answer in (viewer.get("/"), viewer.get("/healthz"), viewer.get("/api/v1/summary")):
        assert (answer.status_code, "secret" in answer.text) == (503, False)


def test_only_an_accounts_page_replays_and_then_only_its_borrower(unchanged, monkeypatch):
    admin, stepped, events_of = unchanged.user("admin"), set(), log.events_of

    def watched(db, names, *more, **named):
        stepped.update(names)
        return events_of(db, names, *more, **named)

    monkeypatch.setattr(log, "events_of", watched)
    for path in (*PAGES, "/borrower?id=B1", "/search?q=a"):
        main_of(admin.get(path))
    assert not stepped
    main_of(admin.get("/account?id=BAD"))
    assert stepped == {"B1"}


@pytest.mark.stores("sqlite", "postgresql")
def test_pages_and_writers_do_not_wait_for_each_other(small):
    admin, store = small.user("admin"), small.book._store
    with store.writing():
        assert all(admin.get(path).status_code == 200 for path in PAGES)
    before = admin.get("/revision").text
    reader = small.book.accounts()
    next(reader)
    assert small.book.ingest([repayment()]).stored == 1
    reader.close()
    assert admin.get("/revision").text != before


def test_the_health_page_shows_the_business_date_and_what_did_not_take_effect(small, monkeypatch):
    monkeypatch.setattr("handlers.runtime.clock.today", lambda: to_day("2021-12-19"))
    small.book.ingest([repayment(amount="lots"), repayment("EARLY", "UNOPENED")])
    text = words(small.user("viewer").get("/health"))
    assert "Closed through 15 Dec 2021 3 days behind yesterday" in text
    assert "PAY amount should be an amount" in text
    assert "EARLY waits for the opening of account UNOPENED" in text


def test_an_accounts_page_cites_the_source_of_its_class_and_its_provision(unchanged):
    page = str(main_of(unchanged.user("admin").get("/account?id=BAD")))
    assert "Source: IRACP 42 (from 2025-11-28)" in page
    assert page.count("Source: IRACP") == 2
