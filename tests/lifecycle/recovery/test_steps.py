"""Who qualifies, the order of steps, the moratorium, limitation, and what a borrower's standing changes."""

import pytest

from tests.lifecycle.recovery.cases import CRORE, Case
from tests.support.story import due, monthly


@pytest.mark.parametrize(
    ("case", "day", "facts", "fault"),
    [
        ({}, "2025-05-01", None, ""),
        ({}, "2025-04-30", None, "the account is not NPA (SARFAESI Act s.13(2)"),
        ({"principal": 1_00_000}, "2025-05-05", None, ""),
        (
            {"principal": 99_999},
            "2025-05-05",
            None,
            "dues is ₹99,999.00, under ₹1,00,000.00 (SARFAESI Act s.31(h)",
        ),
        ({"security_value": 0}, "2025-05-05", None, "no security is on record"),
        ({}, "2025-05-05", {"agricultural_land": True}, "agricultural_land is true (SARFAESI Act s.31(i))"),
        ({}, "2025-05-05", {"charge_registered": "no"}, "charge_registered is false"),
        ({}, "2025-05-05", {"lenders_percent": 60}, ""),
        ({}, "2025-05-05", {"lenders_percent": "59.99"}, "lenders_percent is 59.99, under 60"),
        ({}, "2028-01-31", None, ""),
        ({}, "2028-02-01", None, "must not be time-barred"),
    ],
)
def test_who_qualifies_for_sarfaesi(case, day, facts, fault):
    case = Case(**case)
    case.step("sarfaesi", "demand_notice", day, facts=facts)
    found = case.irregular(day, "sarfaesi")
    assert fault in found if fault else not found
    assert "demand_period" in case.clocks(day), "an irregular step is still recorded"


@pytest.mark.parametrize(("paid", "exempt"), [("2400000.00", False), ("2400000.01", True)])
def test_a_debt_with_under_a_fifth_unpaid_is_exempt_from_sarfaesi(paid, exempt):
    case = Case().steps("sarfaesi", demand_notice="2025-05-05")
    case.pay("2025-05-05", paid)
    assert ("s.31(j)" in case.irregular("2025-05-05", "sarfaesi")) == exempt


@pytest.mark.parametrize(
    ("year", "principal", "forum"),
    [
        (2025, 20_00_000, "tribunal_application"),
        (2025, 19_99_999, "civil_suit"),
        (2018, 10_00_000, "tribunal_application"),
        (2018, 9_99_999, "civil_suit"),
    ],
)
def test_the_amount_decides_between_tribunal_and_court(year, principal, forum):
    for step in ("tribunal_application", "civil_suit"):
        case = Case(principal, year=year).steps(
            "suit", legal_notice=f"{year}-05-05", **{step: f"{year}-09-05"}
        )
        assert ("Recovery of Debts Act" in case.irregular(f"{year}-09-05", "suit")) == (step != forum)


@pytest.mark.parametrize(
    ("process", "step", "good", "bad"),
    [
        ("lok_adalat", "referred", 20_00_000, 20_00_001),
        ("insolvency", "filed", CRORE, CRORE - 1),
        ("wilful_default", "identified", 25_00_000, 24_99_999),
        ("non_cooperative", "recommended", 5 * CRORE, 5 * CRORE - 1),
        ("msme_cap", "referred", 25 * CRORE, 25 * CRORE + 1),
    ],
)
def test_each_threshold_holds_to_the_rupee(process, step, good, bad):
    for principal in (good, bad):
        case = Case(principal, sector="medium").steps(process, **{step: "2025-06-02"})
        assert bool(case.irregular("2025-06-02", process)) == (principal == bad)


def test_a_step_out_of_order_names_the_rule_and_clears_when_taken_again_properly():
    case = Case().steps("sarfaesi", possession="2025-06-01", demand_notice="2025-06-02")
    case.step("sarfaesi", "possession", "2025-08-02")
    assert "demand_notice must come first (SARFAESI Act s.13(4))" in case.irregular("2025-08-01", "sarfaesi")
    assert case.irregular("2025-08-02", "sarfaesi") == ""
    assert "possession on 2025-06-01 is irregular" in case.explained("2025-08-02")


def test_an_unanswered_objection_blocks_possession_and_one_days_steps_need_no_order():
    case = Case().steps("sarfaesi", demand_notice="2025-05-05", objection_received="2025-07-01")
    case.steps("sarfaesi", possession_published="2025-07-10", possession="2025-07-10")
    assert "it came before objection_answered (SARFAESI Act s.13(3A))" in case.irregular(
        "2025-07-10", "sarfaesi"
    )
    case.step("sarfaesi", "objection_answered", "2025-07-10")
    assert (case.alerts("2025-07-10"), case.clocks("2025-07-10")) == ({}, {})


def auction(bid, deposit, balance):
    case = Case().steps("sarfaesi", demand_notice="2025-05-05", possession="2025-07-10")
    case.steps("sarfaesi", possession_published="2025-07-12", valued="2025-07-15", sale_notice="2025-07-20")
    case.step("sarfaesi", "sale_published", "2025-08-25", amount=20_00_000)
    case.step("sarfaesi", "auction", "2025-09-30", amount=bid)
    case.step("sarfaesi", "deposit_paid", "2025-09-30", amount=deposit)
    case.step("sarfaesi", "sale_confirmed", "2025-10-01")
    if balance:
        case.step("sarfaesi", "balance_paid", "2025-10-10", amount=balance)
    return case


@pytest.mark.parametrize(
    ("amounts", "fault"),
    [
        ((20_00_000, 5_00_000, 15_00_000), ""),
        ((19_99_999, 5_00_000, 15_00_000), "no sale under the reserve price"),
        ((20_00_000, "499999.99", 16_00_000), "under 25% of the ₹20,00,000.00 of auction"),
        ((20_00_000, 6_00_000, 13_99_999), "amount with deposit_paid is ₹19,99,999.00, under 100%"),
    ],
)
def test_the_bid_and_the_buyers_payments_are_checked(amounts, fault):
    found = auction(*amounts).irregular("2025-10-10", "sarfaesi")
    assert fault in found if fault else not found


def test_a_forfeited_deposit_stops_the_buyers_clock_and_a_new_sale_needs_a_new_notice():
    case = auction(20_00_000, 5_00_000, None).steps("sarfaesi", deposit_forfeited="2025-10-20")
    assert case.clocks("2025-10-20") == {}
    case.step("sarfaesi", "auction", "2025-11-20")
    assert "sale_published or resale_notice must come first" in case.irregular("2025-11-20", "sarfaesi")


def test_repaying_the_loan_ends_its_cases_and_the_sale_certificate_may_follow():
    case = auction(40_00_000, 10_00_000, 30_00_000).steps("cheque", returned="2025-10-01")
    case.pay("2025-10-10", 30_00_000)
    case.step("sarfaesi", "sale_certificate", "2025-10-12")
    assert (case.alerts("2025-10-12"), case.clocks("2025-10-10")) == ({}, {})


def test_a_step_for_a_borrower_is_taken_on_each_of_its_accounts():
    case = Case()
    case.open("2024-01-01", [due("2030-01-01", 5_00_000)], "B", security_value=5_00_000)
    case.step("sarfaesi", "demand_notice", "2025-05-05", None)
    assert sorted(row["account_id"] for row in case.deadlines("2025-05-05")) == ["A", "B"]


def test_a_moratorium_stops_enforcement_and_gives_its_clocks_back_their_days():
    case = (
        Case(2 * CRORE).steps("sarfaesi", demand_notice="2025-05-05").steps("cheque", returned="2025-06-01")
    )
    case.steps("insolvency", admitted="2025-06-14", claim_filed="2025-06-15", withdrawn="2025-09-22")
    assert case.clocks("2025-06-13", "sarfaesi") == {"demand_period": "2025-07-04"}
    assert case.clocks("2025-06-14", "sarfaesi") == case.clocks("2025-09-21", "sarfaesi") == {}
    assert case.clocks("2025-06-14", "cheque") == {"notice_sent": "2025-07-01"}
    assert case.clocks("2025-09-22", "sarfaesi") == {"demand_period": "2025-10-12"}  # 100 days later


@pytest.mark.parametrize(
    ("day", "barred"),
    [("2025-06-13", False), ("2025-06-14", True), ("2025-09-21", True), ("2025-09-22", False)],
)
def test_enforcement_is_irregular_from_admission_until_the_moratorium_ends(day, barred):
    case = Case().steps("sarfaesi", demand_notice=day)
    case.steps("insolvency", admitted="2025-06-14", liquidation_ordered="2025-09-22")
    assert ("moratorium since 2025-06-14 (IBC s.14)" in case.irregular(day, "sarfaesi")) == barred


def test_limitation_is_watched_from_the_oldest_unpaid_due_with_no_case():
    case = Case()
    assert (case.alerts("2027-08-03"), case.clocks("2027-08-03")) == ({}, {})
    assert case.alerts("2027-08-04")["limitation_due"]["days_left"] == 180
    assert case.clocks("2028-01-31") == {"expiry": "2028-01-31"}
    assert list(case.alerts("2028-02-01")) == ["limitation_overdue"]
    assert case.alerts("2028-03-02") == {}


def test_a_late_acknowledgement_renews_nothing_but_a_fresh_promise_does():
    case = Case().steps("limitation", acknowledged="2028-02-01", fresh_promise="2028-03-01")
    assert case.clocks("2028-02-01") == {"expiry": "2028-01-31"}
    assert case.clocks("2028-03-01") == {"expiry": "2031-03-01"}


def test_a_suit_stops_limitation_and_its_withdrawal_gives_no_more_time():
    case = Case().steps(
        "suit", legal_notice="2026-01-01", tribunal_application="2026-02-01", withdrawn="2027-12-01"
    )
    assert (case.alerts("2027-11-30"), case.clocks("2027-11-30")) == ({}, {})
    assert case.clocks("2027-12-01") == {"expiry": "2028-01-31"}


def test_a_suit_after_limitation_is_irregular():
    case = Case().steps("suit", legal_notice="2028-01-01", tribunal_application="2028-02-01")
    assert "the last day was 2028-01-31 (Limitation Act" in case.irregular("2028-02-01", "limitation")


@pytest.mark.parametrize("tracked", [False, True])
def test_a_moratorium_is_left_out_of_limitation(tracked):
    case = Case().steps("insolvency", admitted="2026-01-01", withdrawn="2026-01-31")
    if tracked:
        case.step("limitation", "acknowledged", "2025-01-31")
    assert case.clocks("2028-02-01") == {"expiry": "2028-03-01"}


def test_the_ladder_follows_the_oldest_unpaid_due_and_ends_with_the_arrears():
    case = Case(10_000)
    case.events[0]["schedule"] = monthly("2025-01-31", 10, 1000)
    case.step("follow_up", "visit", "2025-03-01")
    case.pay("2025-03-10", 1000)
    case.pay("2025-03-20", 1000)
    assert case.clocks("2025-03-09")["notice"] == "2025-04-01"
    assert case.clocks("2025-03-10")["notice"] == "2025-04-29"
    assert case.clocks("2025-03-20") == case.clocks("2025-04-15") == {}


def test_a_valuation_renews_the_clock_of_its_own_kind():
    case = Case().steps("revaluation", property_valued="2025-06-02", stock_statement="2025-06-02")
    case.event("security_valued", "2025-08-01", value=20_00_000)
    case.events[-1]["kind"] = "current_assets"
    assert case.clocks("2025-08-01") == {"property_valued": "2028-06-02", "stock_statement": "2025-11-01"}


@pytest.mark.parametrize(
    ("process", "step", "words"),
    [
        ("wilful_default", "declared", "a wilful defaulter"),
        ("insolvency", "admitted", "in insolvency proceedings"),
        ("red_flag", "flagged", "red-flagged"),
    ],
)
def test_a_standing_bars_a_resolution_from_its_own_day(process, step, words):
    for day, state in (("2021-06-10", "ineligible"), ("2021-06-11", "invoked")):
        case = Case(year=2021, principal=5_00_000)
        case.event("resolution_invoked", "2021-06-10", framework="rf2")
        case.step(process, step, day)
        case.expect("2021-06-11", resolution=state)
        assert (f"the borrower has been {words} since 2021-06-10" in case.explained(day)) == (
            state != "invoked"
        )


def test_fresh_exposure_to_a_non_cooperative_borrower_is_provided_for_as_substandard():
    case = Case(6 * CRORE).steps("non_cooperative", declared="2025-02-10", removed="2025-03-10")
    case.open("2025-02-20", [due("2030-01-01", 10_00_000)], "B", security_value=10_00_000)
    case.open("2025-02-20", [due("2030-01-01", 10_00_000)], "C")
    case.expect("2025-03-09", "sma_1", provision="240000.00")
    case.expect("2025-03-09", "standard", "B", provision="150000.00")
    case.expect("2025-03-09", "standard", "C", provision="250000.00")
    case.expect("2025-03-10", "standard", "B", provision="4000.00")


def test_a_lender_may_set_a_floor_on_a_wilful_defaulters_provision(overlay):
    rulebook = overlay("[recovery.marks.wilful_defaulter]\nprovision_percent = 40")
    case = Case(rulebook=rulebook).steps("wilful_default", declared="2025-08-01")
    case.expect("2025-07-31", provision="450000.00")
    case.expect("2025-08-01", provision="1200000.00")


@pytest.mark.parametrize(("day", "barred"), [("2026-08-31", True), ("2026-09-01", False)])
def test_a_wilful_defaulter_gets_no_new_finance_until_a_year_after_removal(day, barred):
    case = Case().steps("wilful_default", declared="2025-08-01", removed="2025-09-01")
    case.open(day, [due("2030-01-01", 1000)], "B")
    assert ("finance_barred" in case.alerts(day)) == barred


@pytest.mark.parametrize("by_step", [True, False])
def test_a_red_flag_ends_in_fraud_by_either_event(by_step):
    case = Case(year=2026).steps("red_flag", flagged="2025-06-02", show_cause="2025-06-03")
    if by_step:
        case.step("red_flag", "fraud_declared", "2025-07-01", None)
    else:
        case.event("fraud_reported", "2025-07-01")
    case.expect("2025-06-30", "standard")
    case.expect("2025-07-01", npa_date="2025-07-01", provision="3000000.00")
    assert (case.clocks("2025-07-01"), case.irregular("2025-07-01", "red_flag")) == ({}, "")


def test_a_borrower_with_no_case_has_no_record_and_no_extra_day(monkeypatch, overlay):
    from lifecycle.engine import step

    def days_stepped(rulebook):
        days, real = [], step.step
        with monkeypatch.context() as patch:
            patch.setattr(step, "step", lambda today: (days.append(today), real(today)))
            history = Case(rulebook=rulebook).history("2027-08-03")
        assert days[-1].borrower.recovery is None
        assert not history.deadlines
        return [today.day for today in days]

    quiet = overlay("[recovery.processes.limitation.clocks.expiry]\nalert_days = []")
    assert days_stepped("bank") == days_stepped(quiet)
