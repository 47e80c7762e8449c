"""Steps sent for a whole borrower, and steps taken before the account came into the book."""

import pytest

from tests.lifecycle.recovery.cases import Case
from tests.support.story import Story, due


def two_loans():
    case = Case()
    case.open("2024-01-01", [due("2025-01-31", 5_00_000)], account="B", security_value=5_00_000)
    return case


def running(case, day, step):
    return [(row["account_id"], row["due_on"]) for row in case.deadlines(day) if row["step"] == step]


@pytest.mark.parametrize(
    ("objected", "last_day"), [("2025-05-20", "2025-06-04"), ("2025-05-05", "2025-05-20")]
)
def test_a_borrowers_objection_goes_only_to_the_account_that_had_a_notice(objected, last_day):
    case = two_loans()
    case.step("sarfaesi", "objection_received", objected, account=None)
    case.step("sarfaesi", "demand_notice", "2025-05-05")
    assert running(case, objected, "objection_answered") == [("A", last_day)]
    assert not case.irregular(objected, "sarfaesi")


def test_an_answer_to_the_borrower_goes_only_to_the_account_with_an_objection():
    case = two_loans()
    case.step("sarfaesi", "demand_notice", "2025-05-05", account=None)
    case.step("sarfaesi", "objection_received", "2025-05-20", account="B")
    case.step("sarfaesi", "objection_answered", "2025-05-25", account=None)
    assert running(case, "2025-05-25", "demand_period") == [("A", "2025-07-04"), ("B", "2025-07-04")]
    assert not running(case, "2025-05-25", "objection_answered")
    assert not case.irregular("2025-05-25", "sarfaesi")


def test_a_borrowers_step_that_no_case_has_reached_is_irregular():
    case = two_loans()
    case.step("sarfaesi", "objection_answered", "2025-05-25", account=None)
    assert "objection_received must come first" in case.irregular("2025-05-25", "sarfaesi")


def test_explain_says_when_a_wait_has_ended():
    case = Case().steps("sarfaesi", demand_notice="2025-05-05")
    assert "ended on" not in case.explained("2025-07-04")
    assert "time to pay ended on 2025-07-04" in case.explained("2025-07-05")


@pytest.mark.parametrize(("bid", "under"), [("2000000", False), ("1999999.99", True)])
def test_a_reserve_price_given_in_the_sale_notice_binds_the_auction(bid, under):
    case = Case()
    case.step("sarfaesi", "sale_notice", "2025-08-01", amount=20_00_000)
    case.step("sarfaesi", "auction", "2025-11-01", amount=bid)
    assert ("reserve price" in case.irregular("2025-11-01", "sarfaesi")) == under


class BroughtIn(Case):
    """An old NPA that comes into the book on 31 May 2025."""

    def __init__(self):
        Story.__init__(self)
        fields = {"principal": 9_00_000, "security_value": 9_00_000, "npa_date": "2024-01-01"}
        self.open("2025-05-31", tracking="reported", **fields)
        self.event("dpd_reported", "2025-05-31", dpd=607)


def test_a_step_before_the_opening_starts_its_clock_on_its_own_date():
    case = BroughtIn().steps("sarfaesi", demand_notice="2025-05-05", objection_received="2025-05-25")
    assert case.clocks("2025-05-31") == {"demand_period": "2025-07-04", "objection_answered": "2025-06-09"}
    assert not case.irregular("2025-05-31", "sarfaesi")


@pytest.mark.parametrize(
    ("answered", "possession", "fault"),
    [
        ("2025-02-04", "2025-03-07", ""),
        ("2025-02-05", "2025-03-07", "objection_answered on 2025-02-05 is irregular: it is late"),
        ("2025-02-04", "2025-03-06", "possession on 2025-03-06 is irregular: it is too early"),
    ],
)
def test_steps_before_the_opening_are_timed_by_their_own_dates(answered, possession, fault):
    case = BroughtIn().steps("sarfaesi", demand_notice="2025-01-05", objection_received="2025-01-20")
    case.steps("sarfaesi", objection_answered=answered, possession=possession)
    found = case.irregular("2025-05-31", "sarfaesi")
    assert fault in found if fault else not found


def test_limitation_runs_from_documents_signed_before_the_opening():
    case = BroughtIn().steps("limitation", documents_executed="2020-03-01", acknowledged="2023-02-10")
    assert case.clocks("2025-05-31") == {"expiry": "2026-02-10"}
    assert not case.irregular("2025-05-31", "limitation")


@pytest.mark.parametrize("account", ["A", None])
def test_a_moratorium_before_the_opening_gives_its_days_back(account):
    case = BroughtIn().steps("sarfaesi", demand_notice="2025-04-01")
    case.step("insolvency", "admitted", "2025-04-10", account=account)
    case.step("insolvency", "withdrawn", "2025-04-20", account=account)
    assert case.clocks("2025-05-31") == {"demand_period": "2025-06-10"}
