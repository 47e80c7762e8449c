import pytest

from tests.lifecycle.ledgers.loans import INSTALMENT, TERMS, lend
from tests.support.story import Story, monthly


@pytest.fixture
def under(overlay):
    return lambda setting: Story(overlay(f"[counting]\n{setting}\n"))


def test_the_lenders_split_settles_the_dues_of_each_kind(story):
    lend(story)
    story.event("repayment", "2025-02-05", amount=5000, principal=5000)
    story.expect("2025-02-05", principal="115000.00", overdue="5661.85")


def test_a_split_above_its_amount_is_ignored_with_an_alert(story):
    lend(story)
    story.event("repayment", "2025-02-05", amount=5000, principal=5000, interest=1)
    story.expect("2025-02-05", principal="116200.00")
    assert "split_mismatch" in story.alerts("2025-02-05")


@pytest.mark.parametrize(
    ("order", "principal"),
    [
        ("oldest_due_first", "116200.00"),
        ("income_first", "117805.38"),
        ("principal_first", "115000.00"),
        ("charges_last", "116200.00"),
    ],
)
def test_a_receipt_with_no_split_goes_in_the_lenders_order(under, order, principal):
    lend(story := under(f'appropriation = "{order}"'))
    story.event("demand", "2025-02-06", charges=500)
    story.pay("2025-03-05", 5000)
    story.expect("2025-03-05", principal=principal)


def test_charges_that_do_not_count_are_owed_and_start_no_dpd(under):
    lend(story := under("charges_count = false"))
    story.event("demand", "2025-01-10", charges=500)
    story.expect("2025-01-31", "standard", dpd=0, overdue="0.00", outstanding="120500.00")


@pytest.mark.parametrize(("paid", "dpd"), [("10660.85", 0), ("10660.84", 6)])
def test_arrears_within_the_tolerance_start_no_dpd(under, paid, dpd):
    lend(story := under("tolerance = 1"))
    story.pay("2025-02-05", paid)
    story.expect("2025-02-10", dpd=dpd)


def test_sma_1_for_under_a_hundred_rupees_raises_an_alert(story):
    story.open("2025-01-05", monthly("2025-02-05", 1, 10000) + monthly("2026-02-05", 1, 10000))
    story.pay("2025-02-05", "9999.15")
    assert "tiny_arrears" not in story.alerts("2025-03-06")
    assert "tiny_arrears" in story.alerts("2025-03-07")


@pytest.mark.parametrize(("keep", "overdue"), [("instalment", INSTALMENT), ("tenure", "5330.93")])
def test_a_prepayment_keeps_the_instalment_or_the_tenure(story, keep, overdue):
    lend(story)
    story.event("prepayment", "2025-01-05", amount=60000, keep=keep)
    story.expect("2025-02-05", overdue=overdue, outstanding="60600.00")
    assert f"Keeping the {keep}" in story.explained("2025-01-05")


def test_a_prepayment_on_a_bare_schedule_asks_for_a_new_one_until_it_comes(story):
    story.open("2025-01-05", monthly("2025-02-05", 12, 10000, 500))
    story.event("prepayment", "2025-01-10", amount=60000)
    story.event(
        "schedule_revised", "2025-01-12", reason="prepayment", schedule=monthly("2025-02-05", 12, 5000)
    )
    assert "schedule_needed" in story.alerts("2025-01-11")
    assert "schedule_needed" not in story.alerts("2025-01-12")


def test_a_payoff_settles_the_accrued_interest_and_cancels_the_rest(story):
    lend(story, day_count="actual/365")
    story.event("payoff", "2025-01-15", amount="120394.52")
    story.expect("2025-06-30", status="closed", outstanding="0.00")
    assert "accrued interest ₹394.52 =" in story.explained("2025-01-15")


def test_a_payoff_that_is_a_paisa_short_leaves_the_loan_open_with_an_alert(story):
    lend(story, day_count="actual/365")
    story.event("payoff", "2025-01-15", amount="120394.51")
    story.expect("2025-01-15", status="open")
    assert "₹0.01 short" in story.alerts("2025-01-15")["payoff_short"]["message"]


def test_a_payoff_does_not_close_a_cash_credit(story):
    story.open("2025-01-05", facility="cash_credit", principal=50000, limit=100000)
    story.event("payoff", "2025-01-15", amount=50000)
    story.expect("2025-01-15", status="open", outstanding="0.00")
    assert "event_does_not_fit" in story.alerts("2025-01-15")


@pytest.mark.parametrize(("setting", "status"), [("true", "closed"), ("false", "open")])
def test_an_advance_that_covers_the_loan_pays_it_off(under, setting, status):
    lend(story := under(f"advance_pays_off = {setting}"), day_count="actual/365")
    story.pay("2025-01-15", "120394.52")
    story.expect("2025-01-15", status=status)


def test_a_refund_beyond_the_advance_falls_due_at_once_as_principal(story):
    lend(story)
    story.pay("2025-01-10", 3000)
    story.event("refund", "2025-01-15", amount=3500)
    story.expect("2025-01-15", dpd=1, overdue="500.00", principal="120500.00")
    assert "refund_exceeds_advance" in story.alerts("2025-01-15")


def test_part_reversals_add_up_on_every_date(story):
    lend(story)
    paid = story.pay("2025-02-05", INSTALMENT)
    story.event("reversal", "2025-03-01", reverses=paid, amount=100)
    story.event("reversal", "2025-03-02", reverses=paid, amount=50)
    story.expect("2025-02-05", overdue="150.00")


def test_arrears_cleared_beside_a_new_loan_may_be_evergreening(story):
    lend(story)
    lend(story, "B", "2025-02-20", 20000, first_due="2025-03-20")
    story.pay("2025-02-27", INSTALMENT)
    assert "possible_evergreening" in story.alerts("2025-02-27")
    story.events[-1]["date"] = "2025-02-28"
    assert "possible_evergreening" not in story.alerts("2025-02-28")


def test_a_short_payoff_of_a_bullet_loan_still_owes_the_interest_earned(story):
    lend(story, method="interest_only", instalments=1, first_due="2026-01-05", day_count="actual/365")
    story.event("payoff", "2025-01-15", amount=120100)
    story.expect("2025-01-15", status="open", principal="0.00", overdue="294.52")
    assert "advance_covers_principal" not in story.alerts("2025-01-15")


@pytest.mark.parametrize(("given", "status"), [({}, "closed"), ({"interest": 40}, "open")])
def test_a_payoff_of_a_bare_schedules_principal_owes_only_interest_that_it_states(story, given, status):
    story.open("2025-01-05", monthly("2025-02-05", 2, 10000, 200))
    story.event("payoff", "2025-01-15", amount=20000, **given)
    story.expect("2025-01-15", status=status, principal="0.00")
    assert "payoff_short" in story.alerts("2025-01-15")


def test_the_shortfall_of_a_payoff_closes_the_loan_when_it_is_paid(story):
    lend(story, day_count="actual/365")
    story.event("payoff", "2025-01-15", amount=120100)
    assert "advance_covers_principal" not in story.alerts("2025-01-15")
    story.pay("2025-01-16", "294.52")
    story.expect("2025-01-16", status="closed")


def test_the_schedule_that_a_prepayment_brings_follows_it_on_the_same_day(story):
    lend(story, method="flat")
    story.event("prepayment", "2025-01-15", amount=60000)
    story.event("schedule_revised", "2025-01-15", reason="prepayment", terms=TERMS | {"method": "flat"})
    story.expect("2025-02-05", overdue="5600.00")
    assert not {"schedule_needed", "schedule_mismatch"} & set(story.alerts("2025-01-15"))


def test_a_reset_after_a_prepayment_keeps_the_days_at_the_higher_balance(story):
    """(1,20,000 x 10 days + 60,000 x 21 days) / 31 days x 15% / 12 = 991.94."""
    lend(story)
    story.event("prepayment", "2025-01-15", amount=60000)
    story.event("schedule_revised", "2025-01-25", reason="rate_reset", terms=TERMS | {"annual_rate": 15})
    story.expect("2025-02-05", outstanding="60991.94")


def test_an_advance_that_core_banking_took_as_a_prepayment_counts_once(under):
    lend(story := under('reported_figures = "correct"'))
    story.pay("2025-01-10", 20000)
    story.event("dpd_reported", "2025-01-20", dpd=0, principal=100000, overdue=0)
    story.expect("2025-01-20", principal="100000.00", outstanding="100000.00", waived="0.00")
    assert "a changed schedule" in story.explained("2025-01-20")


def test_an_excess_refunded_after_a_written_off_debt_closes_is_no_recovery(story):
    lend(story)
    story.event("written_off", "2025-06-10")
    story.event("payoff", "2025-06-20", amount=130000)
    story.event("refund", "2025-06-22", amount=4000)
    story.expect("2025-06-22", status="closed", recovered="126000.00")
