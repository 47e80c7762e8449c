from datetime import UTC, datetime

import pytest

from handlers import LoanlifeError
from projections.reports import REPORTS
from tests.conftest import ROOT
from tests.support.story import due, monthly


def pick(row, names):
    return [row[name] for name in names.split()]


@pytest.fixture
def june(story, told):
    """On 30 June N is NPA, S is SMA-1 and G is standard."""
    story.open("2021-01-01", [due("2021-03-31", 100000)], "N", borrower_id="B1", branch="North")
    story.open("2021-01-01", [due("2021-05-15", 300000)], "S", borrower_id="B2", branch="South")
    story.open("2021-01-01", [due("2030-01-01", 600000)], "G", borrower_id="B3", branch="South")
    return told("2021-06-30")


def test_net_npa_nets_only_the_provisions_on_npas_from_both_sides_of_its_ratio(june):
    (row,) = june.report("npa")
    assert pick(row, "gross_npa gross_npa_percent coverage_percent") == ["100000.00", "10.00", "25.00"]
    assert pick(row, "net_npa net_advances net_npa_percent") == ["75000.00", "975000.00", "7.69"]
    (south,) = june.report("npa", by="branch", segment="South")
    assert pick(south, "sma standard_provisions coverage_percent") == ["300000.00", "3600.00", None]


def test_portfolio_at_risk_is_the_whole_principal_of_the_loans_in_arrears(june):
    (row,) = june.report("portfolio-at-risk")
    assert pick(row, "par par_30_percent par_60 par_180") == ["400000.00", "40.00", "100000.00", "0.00"]
    # The thirtieth day past due is not over thirty.
    assert [row["par_30"] for row in june.report("portfolio-at-risk", "2021-04-29", "2021-04-30")] == [
        "0.00",
        "100000.00",
    ]


def test_roll_rates_follow_each_account_from_one_months_end_to_the_next(june):
    rolls = [
        pick(row, "from_class to_class accounts_percent")
        for row in june.report("roll-rates", since="2021-05-01")
    ]
    assert rolls == [
        ["standard", "standard", "50.00"],
        ["standard", "sma_0", "50.00"],
        ["sma_1", "sma_2", "100.00"],
        ["standard", "standard", "100.00"],
        ["sma_0", "sma_1", "100.00"],
        ["sma_2", "substandard", "100.00"],
    ]


def test_on_time_repayment_counts_an_advance_only_when_its_due_falls(story, told):
    story.open("2021-01-01", monthly("2021-02-10", 10, 900, 100), "EARLY")
    story.pay("2021-02-01", 5000, "EARLY")
    story.open("2021-01-01", monthly("2021-02-10", 10, 900, 100), "LATE")
    story.pay("2021-03-10", 1200, "LATE")
    story.pay("2021-03-20", 300, "LATE")
    (row,) = told("2021-03-31").report("on-time-repayment")
    assert pick(row, "from opening_arrears fell_due total_dues") == [
        "2021-03-01",
        "1000.00",
        "2000.00",
        "3000.00",
    ]
    assert pick(row, "collected otr_percent") == ["2500.00", "83.33"]
    assert pick(row, "paid_by_due_date paid_by_due_date_percent") == ["1200.00", "60.00"]


def test_a_report_filed_before_a_correction_is_reproduced_with_known_at(june, story, told, command):
    filed, then = command("report", "npa-movement"), datetime.now(UTC).isoformat()
    story.pay("2021-06-01", 100000, "N")
    told("2021-06-30")
    assert command("report", "npa-movement")[0]["additions"] == "0.00"
    assert command("report", "npa-movement", "--known-at", then) == filed
    behind = command("report", "npa-movement", "--known-at", then, "--cell", "additions")
    assert [pick(row, "account_id date amount") for row in behind] == [["N", "2021-06-29", "100000.00"]]


@pytest.mark.stores("sqlite", "postgresql")
def test_every_report_runs_whole_and_split_on_an_empty_day_and_a_full_one(june):
    for name, report in REPORTS.items():
        for day in ["2021-06-30"] + ["2020-12-31"] * (name != "watch-list"):
            list(june.report(name, day))
            if report.splits:
                assert {row["branch"] for row in june.report(name, day, by="branch", segment="South")} <= {
                    "South"
                }


@pytest.mark.parametrize(
    ("asked", "fault"),
    [
        (["nonesuch"], "There is no report 'nonesuch'"),
        (["npa", "--by", "city"], "cannot be split by 'city'"),
        (["npa", "--segment", "North"], "segment: say what 'North' is"),
        (["npa", "--cell", "x"], "npa has no cells"),
        (["npa", "--option", "days=3"], "npa has no option 'days'"),
        (["journal", "--option", "basis"], "should be NAME=VALUE"),
        (["provisions", "--cell", "lost"], "'lost' is not one of opening, made"),
        (["roll-rates", "--cell", "standard"], "should be ROW:COLUMN"),
        (["provisions", "--from", "2021-07-01"], "starts on 2021-07-01, after its end"),
        (["provisions", "--as-of", "2021-07-01"], "closed through 2021-06-30"),
    ],
)
def test_a_report_asked_wrongly_says_what_to_change(june, command, asked, fault):
    with pytest.raises(LoanlifeError, match=fault):
        command("report", *asked)


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ("UPDATE rolls SET accounts = accounts + 1", "the roll from"),
        ("DELETE FROM rolls", "the roll from"),
        ("UPDATE next_slips SET cure_paise = 1", "borrower B2: its row of the watch list differs"),
        ("UPDATE next_slips SET borrower_id = 'X'", "borrower X is on the watch list but not in the book"),
        ("DELETE FROM slip_totals", "the watch list's total"),
    ],
)
def test_verify_finds_damage_to_the_reports_projections_and_rebuild_mends_it(june, damage, fault):
    with june._store.writing() as db:
        db.exec_driver_sql(damage)
    assert any(fault in line for line in june.verify())
    june.rebuild()
    assert june.verify() == []


def test_the_docs_list_every_report():
    page = (ROOT / "docs/reference/reports.md").read_text()
    assert [name for name in REPORTS if f"`{name}`" not in page] == []
