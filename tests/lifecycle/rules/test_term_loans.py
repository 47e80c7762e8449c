"""Counting, settlement and closure."""

import pytest

from tests.support.story import Story, due, monthly


def test_the_due_date_is_day_one_as_in_rbis_own_example(story):
    story.open("2021-03-01", [due("2021-03-31", 10000, 1000), due("2030-03-31", 90000)])
    story.expect("2021-03-30", "standard", dpd=0, overdue_since=None, provision="400.00")
    story.expect("2021-03-31", "sma_0", dpd=1, overdue="11000.00", outstanding="101000.00")
    story.expect("2021-04-29", "sma_0", dpd=30)
    story.expect("2021-04-30", "sma_1", dpd=31, class_since="2021-04-30")
    story.expect("2021-05-29", "sma_1", dpd=60)
    story.expect("2021-05-30", "sma_2", dpd=61)
    story.expect("2021-06-28", "sma_2", dpd=90, npa_date=None)
    story.expect("2021-06-29", "substandard", npa_date="2021-06-29", unrealised_income="1000.00")


def test_money_settles_the_oldest_due_first_and_its_charges_before_its_interest(story):
    story.open("2022-01-01", monthly("2022-02-01", 3, 1000, 100))
    story.event("demand", "2022-02-01", charges=50)
    story.pay("2022-03-05", 120)
    story.expect("2022-03-05", overdue_since="2022-02-01", principal="3000.00", outstanding="3130.00")
    story.pay("2022-03-06", 1030)
    story.expect("2022-03-06", overdue_since="2022-03-01", principal="2000.00", overdue="1100.00")


def test_money_paid_ahead_is_held_and_cancels_no_interest(story):
    story.open("2023-01-01", monthly("2023-02-01", 3, 1000, 100))
    story.pay("2023-01-20", 3000)
    story.expect("2023-01-20", principal="3000.00", outstanding="0.00", status="open")
    assert "advance_covers_principal" in story.alerts("2023-01-20")
    story.expect("2023-04-01", "sma_0", overdue="300.00")


def test_a_prepayment_settles_arrears_then_the_last_instalments_with_their_interest(story):
    story.open("2023-01-01", monthly("2023-02-01", 4, 1000, 100))
    story.event("prepayment", "2023-02-10", amount=2600)
    story.expect("2023-02-10", "standard", principal="1500.00")
    story.expect("2023-06-01", overdue="1700.00")


def test_a_loan_closes_when_nothing_is_owed_now_or_later(story):
    story.open("2023-01-01", monthly("2023-02-01", 3, 1000, 100))
    story.event("prepayment", "2023-07-10", amount=3300)
    story.expect("2023-07-09", "substandard")
    story.expect("2023-07-10", "standard", status="closed", provision="0.00", npa_date=None)


def test_a_loan_awaiting_its_first_disbursement_stays_open(story):
    story.open("2023-01-01")
    story.event("disbursement", "2023-02-01", amount=5000)
    story.expect("2023-01-31", status="open", outstanding="0.00")
    story.expect("2023-02-01", outstanding="5000.00", provision="20.00")


def test_a_loan_that_closed_itself_opens_again_when_more_falls_due(story):
    story.open("2023-01-01", [due("2023-02-01", 1000)])
    story.pay("2023-02-01", 1000)
    story.event("demand", "2023-02-10", charges=75)
    story.expect("2023-02-09", status="closed")
    story.expect("2023-02-10", "sma_0", status="open", overdue="75.00")


@pytest.mark.parametrize(
    ("kind", "amount"), [("disbursement", {"amount": 500}), ("demand", {"charges": 500})]
)
def test_a_loan_that_opens_again_is_open_for_the_rest_of_that_days_events(story, kind, amount):
    story.open("2023-01-01", [due("2023-02-01", 1000)])
    story.pay("2023-02-01", 1000)
    story.event(kind, "2023-03-01", **amount)
    story.event("recovery_step", "2023-03-01", None, process="red_flag", step="fraud_declared")
    story.expect("2023-02-28", status="closed")
    story.expect("2023-03-01", "substandard", status="open", npa_date="2023-03-01")


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("fraud_reported", {}), ("recovery_step", {"process": "red_flag", "step": "fraud_declared"})],
)
def test_a_fraud_on_a_repaid_loan_makes_it_npa_if_it_opens_again(story, kind, fields):
    story.open("2023-01-01", [due("2023-02-01", 1000)])
    story.pay("2023-02-01", 1000)
    story.event(kind, "2023-03-01", **fields)
    story.event("disbursement", "2023-04-01", amount=500)
    story.expect("2023-03-31", status="closed", provision="0.00")
    story.expect("2023-04-01", "substandard", status="open", provision="500.00")


def test_closing_an_account_that_still_owes_raises_an_alert(story):
    story.open("2023-01-01", [due("2024-02-01", 1000)])
    story.event("account_closed", "2023-03-01")
    story.pay("2023-03-02", 10)
    story.expect("2023-03-02", status="closed", outstanding="0.00")
    assert {"closed_with_balance", "event_after_closure"} <= set(story.alerts("2023-03-02"))


def test_a_lender_may_bill_as_it_goes(story):
    story.open("2023-01-01", principal=10000)
    story.event("demand", "2023-02-01", principal=1000, interest=90)
    story.expect("2023-03-03", "sma_1", overdue="1090.00", principal="10000.00", outstanding="10090.00")


def test_an_event_dated_before_the_opening_acts_on_the_opening_day(story):
    story.event("demand", "2022-06-01", charges=500)
    story.open("2023-01-01", principal=10000)
    story.expect("2023-01-01", "sma_0", overdue_since="2023-01-01")


def test_terms_give_level_instalments_that_repay_the_principal_exactly(story):
    terms = {"annual_rate": 12, "instalments": 12, "first_due": "2023-01-31"}
    story.open("2023-01-01", principal=100000, terms=terms)
    story.expect("2023-01-31", overdue="8884.88", outstanding="101000.00")
    story.expect("2023-02-27", overdue="8884.88")
    story.expect("2023-02-28", overdue="17769.76")
    story.expect("2023-03-30", overdue="17769.76")
    story.expect("2023-12-31", overdue="106618.53", unrealised_income="6618.53")


@pytest.mark.parametrize(
    ("frequency", "second_due"),
    [("weekly", "2023-01-17"), ("fortnightly", "2023-01-24"), ("quarterly", "2023-04-10")],
)
def test_instalments_follow_their_frequency(story, frequency, second_due):
    terms = {"annual_rate": 0, "instalments": 2, "first_due": "2023-01-10", "frequency": frequency}
    story.open("2023-01-01", principal=1000, terms=terms)
    story.pay("2023-01-10", 500)
    story.expect("2023-04-10", overdue_since=second_due, overdue="500.00")


def test_a_provision_is_rounded_half_up_to_the_paisa(story):
    story.open("2023-01-01", principal="1.25")
    story.open("2023-01-01", account="B", principal="1.24")
    story.expect("2023-01-01", provision="0.01")
    story.expect("2023-01-01", account="B", provision="0.00")


def test_a_reported_dpd_runs_on_and_dates_the_npa_from_the_day_it_passed_ninety(story):
    story.open("2022-01-01", principal=200000, tracking="reported")
    story.event("dpd_reported", "2022-06-30", dpd=120, outstanding=150000)
    story.expect("2022-06-29", "standard")
    story.expect("2022-06-30", "substandard", class_since="2022-06-30", npa_date="2022-06-01")
    story.expect("2022-07-10", dpd=130, provision="37500.00")


def test_a_lender_may_have_a_reported_dpd_stand_still(overlay):
    story = Story(overlay("[counting]\nreported_dpd_runs_on = false"))
    story.open("2022-01-01", principal=200000, tracking="reported")
    story.event("dpd_reported", "2022-03-31", dpd=45)
    story.expect("2022-12-31", "sma_1", dpd=45)


def test_a_reported_balance_already_holds_that_days_receipts(story):
    story.open("2022-01-01", principal=1000, tracking="reported")
    story.event("dpd_reported", "2022-02-01", dpd=0, outstanding=900)
    story.pay("2022-02-01", 100)
    story.pay("2022-02-02", 100)
    story.expect("2022-02-01", outstanding="900.00")
    story.expect("2022-02-02", outstanding="800.00")


def test_a_reported_loan_opened_with_no_principal_closes_when_its_balance_is_repaid(story):
    story.open("2022-01-01", principal=0, tracking="reported")
    story.event("dpd_reported", "2022-02-01", dpd=0, outstanding=900)
    story.event("dpd_reported", "2022-03-01", dpd=0, outstanding=0)
    story.expect("2022-01-31", status="open")
    story.expect("2022-03-01", status="closed")


def test_a_reported_loan_paid_off_after_a_report_of_arrears_raises_an_alert_until_the_next(story):
    story.open("2022-01-01", principal=1000, tracking="reported")
    story.event("dpd_reported", "2022-02-01", dpd=10)
    story.pay("2022-02-05", 1000)
    story.event("dpd_reported", "2022-03-01", dpd=0)
    story.expect("2022-02-05", "sma_0", dpd=14, outstanding="0.00")
    assert story.alerts("2022-02-04") == {}
    assert set(story.alerts("2022-02-28")) == {"arrears_without_balance"}
    assert story.alerts("2022-03-01") == {}


@pytest.mark.parametrize(("prepaid", "overdue"), [(1, "2079.00"), (1000, "1020.00"), (1001, "1019.00")])
def test_dues_of_interest_alone_are_cancelled_only_with_the_principal_that_bears_them(
    story, prepaid, overdue
):
    dues = [due("2022-02-01", 1000, 20), due("2022-03-01", 0, 10), due("2022-04-01", 1000, 10)]
    story.open("2022-01-01", [*dues, due("2022-04-15", 0, 40)])
    story.event("prepayment", "2022-01-10", amount=prepaid)
    story.expect("2022-04-15", overdue=overdue)


def test_a_report_on_a_ledger_account_changes_nothing_and_a_mismatch_raises_an_alert(story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    story.event("dpd_reported", "2022-02-10", dpd=95)
    story.event("dpd_reported", "2022-02-11", dpd=11)
    story.expect("2022-02-10", "sma_0", dpd=10)
    assert "the ledger gives 10" in story.alerts("2022-02-10")["dpd_mismatch"]["message"]
    assert story.alerts("2022-02-11") == {}
