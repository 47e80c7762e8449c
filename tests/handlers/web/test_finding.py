"""Search, the totals under reports, and what a list says of an amount that it lacks."""

import csv
import json
import re
from html import unescape

import pytest

from handlers.queries import positions, reports
from handlers.web.app import all_routes
from projections.event_log.account_index import index_texts
from tests.handlers.web.small_book import CLOSED, repayment
from tests.handlers.web.visitors import Visitors, links, main_of, words
from tests.support import books

NAMES = {
    "HL/2021/00984821": "José D'Souza",
    "000123457730": "R K Sharma",
    "ln-7": "सुनीता देवी",
    **{f"K{number:02}": "Kumar Kirana" for number in range(70)},
}


def opening(account_id, **fields):
    ids = {"event_id": f"O{account_id}", "account_id": account_id, "borrower_id": f"C{account_id}"}
    return {"type": "account_opened", "date": "2021-01-01", **ids, **fields}


@pytest.fixture
def named(book):
    book.ingest([opening(account_id, name=name) for account_id, name in NAMES.items()])
    book.day_end("2021-01-01")
    return book


def found(book, text):
    with books.viewing(book) as view:
        return [row["account_id"] for row in positions.search(view, view.closed, text)]


@pytest.mark.stores("sqlite", "postgresql")
def test_search_takes_words_in_any_order_without_accents_and_the_parts_of_an_id(named):
    for account_id, texts in {
        "HL/2021/00984821": ("souza jose", "DSOUZA", "Jo D'Sou", "hl/2021", "984821", "00984821", "4821"),
        "000123457730": ("sharma R.K.", "sharmá", "7730", "0001234", "C000"),
        "ln-7": ("देवी सुनीता", "सुनी", "LN-"),
    }.items():
        assert {text: found(named, text) for text in texts} == {text: [account_id] for text in texts}
    assert found(named, "jose sharma") == found(named, "देवा") == found(named, "?") == []


def test_search_finds_a_new_name_and_an_indexed_reference_and_forgets_a_reversed_opening(named):
    change = {"event_id": "N", "type": "account_changed", "date": "2021-01-01", "account_id": "ln-7"}
    undone = {"event_id": "R", "type": "reversal", "date": "2021-01-01", "reverses": "O000123457730"}
    named.ingest([change | {"name": "Sunita Rao"}, undone])
    named.rebuild()
    with named._store.writing() as db:
        index_texts(db, [("ln-7", "CBS-55120")])
    assert found(named, "rao sunita") == found(named, "सुनीता") == found(named, "cbs-55120") == ["ln-7"]
    assert found(named, "sharma") == []


@pytest.mark.stores("sqlite", "postgresql")
def test_every_match_is_on_exactly_one_page(named):
    viewer, path, pages = Visitors(named).user("viewer"), "/search?q=k+kumar", []
    while path:
        listed = links(viewer.get(path))
        pages.append(re.findall(r"/account\?id=(\w+)", " ".join(listed)))
        path = next((link for link in listed if "cursor=" in link), None)
    assert [len(page) for page in pages] == [25, 25, 20]
    assert [name for page in pages for name in page] == [f"K{number:02}" for number in range(70)]


def total_row(answer):
    foot = main_of(answer).partition("<tfoot>")[2].partition("</tfoot>")[0]
    return " ".join(re.sub(r"<[^>]*>", " ", foot).split())


def test_a_list_has_a_total_of_all_its_pages_and_a_statement_by_month_has_none(unchanged):
    viewer = unchanged.user("viewer")
    # Three dues of 11,000 on 1,63,000, and one on 1,41,000.
    assert total_row(viewer.get("/reports/sma?limit=1")) == "Total of 2 rows 44,000.00 3,04,000.00"
    assert total_row(viewer.get("/reports/npa?by=branch")).startswith("Total of 3 rows 6 9,14,000.00 ")
    debit, credit = total_row(viewer.get("/reports/journal")).split()[-2:]
    assert debit == credit != "0.00"
    for path in ("trend", "trend?by=branch", "summary?by=branch"):
        assert total_row(viewer.get(f"/reports/{path}")) == ""


def test_the_corrections_report_keeps_to_its_period(small):
    small.book.ingest([repayment("A", "SLIPPING", day="2021-10-05"), repayment("B", "BAD", day="2021-03-31")])

    def listed(*as_of, **options):
        rows = books.ask(small.book, reports.report, "corrections", *as_of, **options)
        return sorted({row["changed_from"] for row in rows})

    assert listed(since="2021-10-05") == ["2021-10-05"]
    assert listed(since="2021-10-06") == listed("2021-03-30") == []
    assert listed("2021-03-31") == ["2021-03-31"]
    assert listed(since=CLOSED, options={"dated_by": "closed_through"}) == listed()
    viewer = small.user("viewer")
    assert "From 1 Oct 2021 to 15 Dec 2021" in words(viewer.get("/reports/corrections?from=2021-10-01"))
    assert "Period from" not in words(viewer.get("/reports/sma"))


def test_an_amount_that_core_banking_did_not_send_is_not_shown_as_zero(book):
    report = {"event_id": "D", "type": "dpd_reported", "date": "2021-03-01", "account_id": "L1", "dpd": 45}
    book.ingest([opening("L1", tracking="reported", principal=5000, name="Long " * 40), report])
    book.day_end("2021-03-01")
    viewer = Visitors(book).user("viewer")
    assert "45 Not reported 5,000.00" in words(viewer.get("/accounts"))
    assert '<td class="long" data-label="Name">' in viewer.get("/accounts").text
    for path in ("/account?id=L1", "/borrower?id=CL1", "/reports/sma"):
        text = words(viewer.get(path))
        assert ("Not reported" in text, "Overdue ₹0.00" in text) == (True, False), path
    for path in ("/accounts/download", "/reports/sma?format=csv"):
        (row,) = csv.DictReader(viewer.get(path).text.splitlines())
        assert (row["overdue"], row["outstanding"]) == ("", "5000.00"), path
    assert viewer.get("/api/v1/accounts/L1").json()["overdue"] == "0.00"


def test_the_api_page_shows_every_body_with_an_example_that_works(book):
    site = Visitors(book)
    answer = site.user("feed").get("/docs")
    section = answer.text.partition('id="events"')[2].partition("</section>")[0]
    example = json.loads(unescape(re.search(r"<pre>(.*?)</pre>", section, re.S)[1]))
    result = site.token("feed").post("/api/v1/events", json=example).json()
    assert (result["stored"], result["warnings"]) == (2, [])
    assert re.search(r"repayment event_id, [\w, ]*account_id, [\w, ]*amount", words(answer))
    bodies = [route.openapi["requestBody"] for route in all_routes() if "requestBody" in route.openapi]
    assert all("example" in body["content"]["application/json"] for body in bodies)
