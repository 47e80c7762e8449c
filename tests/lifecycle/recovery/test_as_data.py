"""A lender's own process, bad steps and rulebooks, the demo and the dashboard."""

import re

import pytest

from events.errors import LoanlifeError
from events.values import to_day
from handlers import Book
from handlers.demo.building import build_demo
from lifecycle.rules.rulebook import load_rulebook
from tests.conftest import ROOT
from tests.handlers.web.visitors import Visitors
from tests.lifecycle.recovery.cases import Case

GOLD = re.search(r"```toml\n(.*?)```", (ROOT / "docs/rules/recovery.md").read_text(), re.S)[1]


def test_the_process_in_the_docs_needs_no_code(overlay, tmp_path):
    case = Case()
    case.step("gold_auction", "notice", "2025-08-08", facts={"assayed": False})
    case.step("gold_auction", "auction", "2025-08-22")
    with Book(tmp_path / "book.db", overlay(GOLD)) as book:
        assert book.ingest(case.events).rejections == []
        book.day_end("2025-08-22")
    with Book(tmp_path / "book.db") as book:
        clocks = {row["step"]: row["due_on"] for row in book.deadlines()}
        assert clocks == {"notice_period": "2025-08-22", "surplus_refunded": "2025-09-01"}
        (alert,) = book.alerts(kind="gold_auction_irregular")
        assert "runs to 2025-08-22 (Gold loan policy 7.1); assayed is false" in alert["message"]
        assert [row["step"] for row in book.explain("A") if row["date"] == "2025-08-22"][:4] == [
            "event",
            "recovery",
            "clock",
            "irregular",
        ]
        assert book.verify() == []


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"process": "sarfasi"}, "process", "'sarfasi' is not one of cheque, early_warning,"),
        ({"step": "notice"}, "step", "demand_notice, demand_served,"),
        ({"facts": {"farm_land": True}}, "facts", "is not one of agricultural_land,"),
        ({"facts": {"agricultural_land": 1}}, "facts.agricultural_land", "should be true or false"),
        (
            {"facts": {"lenders_percent": "most"}},
            "facts.lenders_percent",
            "should be true, false or a number",
        ),
        ({"until": "2025-12-01"}, "until", "these steps do: balance_extended"),
        ({"until": "2025-01-01"}, "until", "is before the step's date"),
    ],
)
def test_an_unknown_name_is_rejected_with_the_valid_ones(tmp_path, fields, field, words):
    case = Case().steps("sarfaesi", demand_notice="2025-05-05")
    case.events[-1] |= fields
    with Book(tmp_path / "book.db") as book:
        book.ingest(case.events)
        (row,) = book.rejects()
    assert row["field"] == field
    assert words in row["reason"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '[recovery.processes.suit.clocks.execution]\nmet_by = ["done"]',
            "execution.met_by: there is no step 'done'",
        ),
        (
            '[recovery.processes.suit.steps.legal_notice]\nafter = ["decree"]',
            "no chain of steps leads to this one",
        ),
        ('[recovery.processes.suit.conditions.court]\nfact = "debt"', "court.fact: 'debt' is not one of"),
        ('[recovery.processes.suit.conditions.court]\nfact = "npa"', "npa takes equals"),
        ('[recovery.processes.suit.steps.decree]\nsets = ["bad"]', "decree.sets: 'bad' is not one of"),
        ('[recovery.processes.suit.steps.decree]\nimplies = ["x.y"]', "decree.implies: 'x.y' is not one of"),
        ("[recovery.processes.suit.clocks.execution]\nweeks = 2", "weeks: is not a known key"),
        ('[recovery.calendar]\nevery_year = ["31-01"]', "should be a day written MM-DD"),
    ],
)
def test_a_faulty_process_is_refused_by_its_key(overlay, text, words):
    with pytest.raises(LoanlifeError, match=f"lender.toml: recovery.*{re.escape(words)}"):
        load_rulebook(overlay(text))


def test_the_demo_has_live_cases_and_the_dashboard_shows_them(tmp_path):
    with Book._of(build_demo(str(tmp_path / "demo.db"), 120, 1, to_day("2026-03-10"))) as book:
        running = {row["process"] for row in book.deadlines() if row["days_left"] >= 0}
        assert running >= {"sarfaesi", "cheque", "insolvency", "msme_cap", "red_flag", "settlement"}
        assert {row["state"] for row in book.report("settlements")} == {"running", "paid", "failed"}
        irregular = {row["kind"] for row in book.alerts() if row["kind"].endswith("_irregular")}
        assert irregular == {"sarfaesi_irregular"}
        visitors = Visitors(book)
        viewer = visitors.user("viewer")
        page = viewer.get("/recovery").text
        assert "Answer the borrower" in page
        assert "possession on 2026-03-07 is irregular" in page
        assert "Answer the borrower" not in viewer.get("/recovery?process=cheque").text
        assert viewer.get("/recovery?process=other").status_code == 400
        for link in set(re.findall(r'href="(/reports/[\w-]+)"', page)):
            assert viewer.get(link).status_code == 200
            assert list(book.report(link.rpartition("/")[2])) or link.endswith(
                ("referrals", "accountability")
            ), link
        rows = visitors.token("viewer").get("/api/v1/deadlines?process=cheque").json()["items"]
        assert {(row["step"], row["days_left"]) for row in rows} == {("notice_sent", 6)}
