import pytest

from tests.lifecycle.resolution.stories import CRORE, implement
from tests.support.story import Story, due, monthly

PLAN = monthly("2022-09-05", 100, 1000)
OWNER = {"percent_held": 26, "largest_shareholder": True, "in_control": True}


def restructured(schedule=PLAN, paid=30, rulebook="bank", profile=None, first_due="2022-06-05", **fields):
    story = Story(rulebook)
    story.open("2021-01-01", monthly(first_due, 50, 2000))
    if profile:
        story.profile("2021-01-01", **profile)
    return implement(story, "2022-06-01", schedule, paid, **fields)


def test_the_upgrade_waits_for_the_anniversary_of_the_first_payment():
    story = restructured()
    story.expect("2022-06-01", "substandard", resolution="restructured", framework=None, provision="25000.00")
    assert [each["due_on"] for each in story.deadlines("2022-06-01")] == ["2023-09-05"]
    story.expect("2023-09-04", "doubtful_1")
    story.expect("2023-09-05", "standard", resolution="restructured", provision="348.00")


def test_the_upgrade_waits_for_10_per_cent():
    story = restructured(monthly("2022-09-05", 200, 500))
    story.expect("2024-04-04", "doubtful_1")
    story.expect("2024-04-05", "standard")


def test_the_first_payment_is_the_later_of_interest_and_principal():
    story = restructured([due("2022-07-05", 0, 900), *PLAN])
    story.expect("2023-09-04", "doubtful_1")
    story.expect("2023-09-05", "standard")


def test_an_npa_keeps_its_date_and_goes_on_ageing():
    story = restructured(first_due="2021-06-05")
    story.expect("2022-09-03", "doubtful_1", npa_date="2021-09-03", dpd=0)


def test_a_plan_repaid_in_full_does_not_hold_a_later_charge_npa():
    story = restructured([due("2022-09-05", 100000)])
    story.event("demand", "2023-03-01", charges=500)
    story.expect("2023-03-01", "sma_0", status="open")


def test_after_one_days_default_only_a_fresh_plan_upgrades_it():
    story = restructured(paid=0)
    story.pay("2022-09-06", 1000)
    story.pay_on_time(PLAN[1:20])
    assert "restructuring_defaulted" in story.alerts("2022-09-05")
    implement(story, "2024-05-01", PLAN[20:], paid=20)
    story.expect("2025-05-04", "doubtful_2", npa_date="2022-06-01")
    story.expect("2025-05-05", "standard")


@pytest.mark.parametrize(
    ("exposure", "paid_on", "asset_class"),
    [
        (25 * CRORE - 1, "2022-10-05", "standard"),
        (25 * CRORE - 1, "2022-10-06", "doubtful_1"),
        (25 * CRORE, "2022-09-06", "doubtful_1"),
    ],
)
def test_a_small_msme_needs_only_a_year_with_nothing_over_30_days_overdue(exposure, paid_on, asset_class):
    schedule = monthly("2022-09-05", 200, 500)
    story = restructured(schedule, 0, profile={"kind": "msme", "aggregate_exposure": exposure})
    story.pay(paid_on, 1000)
    story.pay_on_time(schedule[2:14])
    story.expect("2023-09-04", "doubtful_1")
    story.expect("2023-09-05", asset_class)


@pytest.mark.parametrize(
    ("changed", "asset_class"),
    [({}, "standard"), ({"percent_held": "25.99"}, "substandard"), ({"disqualified": True}, "substandard")],
)
def test_a_qualifying_change_of_ownership_avoids_the_downgrade(changed, asset_class):
    restructured(new_owner=OWNER | changed).expect("2022-06-01", asset_class, resolution="restructured")


@pytest.mark.parametrize(
    ("exposure", "lacking"), [(100 * CRORE - 1, False), (500 * CRORE - 1, False), (500 * CRORE, True)]
)
def test_two_evaluations_are_needed_from_500_crore(exposure, lacking):
    story = restructured(profile={"kind": "corporate", "aggregate_exposure": exposure})
    story.event("plan_evaluated", "2022-05-01", None, agency="X", rating="RP3")
    assert ("plan_unverified" in story.alerts("2022-06-01")) == lacking


def test_the_fall_in_fair_value_is_off_by_default_and_is_recomputed_each_31_march():
    bullet = [due("2024-05-31", 100000)]
    restructured(bullet, 0, discount_rate=12).expect("2022-06-01", provision="25000.00")
    story = restructured(bullet, 0, "fair-value-provision", discount_rate=12)
    # 1,00,000 / 1.01 ** (23 + 30/31) is 78,781.90, and 1,00,000 / 1.01 ** 14 is 86,996.30.
    story.expect("2023-03-30", provision="46218.10")
    story.expect("2023-03-31", provision="38003.70")
    assert "fair_value_unknown" in restructured(rulebook="fair-value-provision").alerts("2022-06-01")


def defaulter(exposure=2000 * CRORE, due_on="2022-01-10", opened="2021-01-01"):
    """10,00,000 secured, of which 1,00,000 is in default."""
    story = Story()
    story.profile(opened, kind="corporate", aggregate_exposure=exposure)
    schedule = [due(due_on, 100000), due("2030-01-01", 900000)]
    story.open(opened, schedule, purpose="business", security_value=2000000)
    return story


def test_a_large_default_is_reviewed_and_a_late_plan_adds_20_and_then_35_per_cent():
    story = defaulter()
    clocks = {each["step"]: each["due_on"] for each in story.deadlines("2022-02-09")}
    assert clocks == {"review": "2022-02-09", "plan": "2022-08-08"}
    assert "default_review_due" not in story.alerts("2022-02-10")
    story.expect("2022-08-08", provision="150000.00")
    story.expect("2022-08-09", provision="350000.00")
    assert "prudential_plan_overdue" in story.alerts("2022-08-09")
    story.expect("2023-01-10", provision="350000.00")
    story.expect("2023-01-11", provision="500000.00")


@pytest.mark.parametrize(
    ("exposure", "started_on"),
    [(2000 * CRORE, "2019-06-07"), (1500 * CRORE, "2020-01-01"), (1500 * CRORE - 1, None)],
)
def test_a_borrower_already_in_default_is_reviewed_from_its_thresholds_date(exposure, started_on):
    story = defaulter(exposure, "2019-04-01", "2018-01-01")
    assert {each["started_on"] for each in story.deadlines("2020-01-01")} == {started_on} - {None}


def test_being_out_of_default_on_the_180th_day_counts_as_a_plan():
    story = defaulter()
    story.pay("2022-08-08", 100000)
    story.expect("2022-08-09", "standard", provision="3600.00")


def test_a_cure_before_the_180th_day_does_not_stop_the_clock():
    story = defaulter()
    story.pay("2022-02-01", 100000)
    story.event("demand", "2022-08-08", interest=10000)
    story.expect("2022-08-09", "sma_0", provision="185640.00")


def test_overdues_cleared_late_reverse_the_addition_after_six_months():
    story = defaulter()
    story.pay("2022-08-09", 100000)
    story.expect("2022-08-09", "standard", provision="183600.00")
    story.expect("2023-02-08", provision="318600.00")
    story.expect("2023-02-09", provision="3600.00")


@pytest.mark.parametrize(("rating", "provision"), [("RP4", "150000.00"), ("RP5", "350000.00")])
def test_a_restructuring_reverses_the_addition_unless_it_is_rated_below_rp4(rating, provision):
    story = defaulter()
    story.event("plan_evaluated", "2022-09-01", None, agency="X", rating=rating)
    implement(story, "2022-09-01", [due("2030-01-01", 1000000)]).expect("2022-09-01", provision=provision)


def test_insolvency_reverses_half_on_filing_and_the_rest_on_admission():
    story = defaulter()
    story.event("recovery_step", "2022-09-01", None, process="insolvency", step="filed")
    story.event("recovery_step", "2022-10-01", None, process="insolvency", step="admitted")
    story.expect("2022-09-01", provision="250000.00")
    story.expect("2022-10-01", provision="150000.00")


def test_the_addition_returns_the_day_after_an_insolvency_is_rejected():
    story = defaulter()
    story.event("recovery_step", "2022-09-01", None, process="insolvency", step="filed")
    story.event("recovery_step", "2022-09-10", None, process="insolvency", step="rejected")
    story.expect("2022-09-10", provision="250000.00")
    story.expect("2022-09-11", provision="350000.00")


def test_an_insolvency_that_is_over_does_not_excuse_a_later_default():
    story = defaulter()
    story.event("recovery_step", "2021-10-01", None, process="insolvency", step="admitted")
    story.event("recovery_step", "2021-12-01", None, process="insolvency", step="plan_approved")
    story.expect("2022-09-01", provision="350000.00")


def test_an_rf1_invocation_suspends_the_addition_and_a_lapse_brings_it_back():
    story = defaulter(due_on="2030-01-01", opened="2019-01-01")
    story.event("lender_default_reported", "2020-02-01", None, lender="Bela")
    story.event("resolution_invoked", "2020-10-01", framework="rf1-other")
    story.expect("2020-09-30", provision="204000.00")
    story.expect("2021-03-30", provision="4000.00")
    story.expect("2021-03-31", resolution="lapsed", provision="354000.00")


def test_a_revolving_account_defaults_on_its_31st_day_above_the_limit(story):
    story.profile("2021-01-01", kind="corporate", aggregate_exposure=2000 * CRORE)
    story.open("2022-01-01", facility="cash_credit", limit=1000)
    story.event("disbursement", "2022-01-01", amount=2000)
    assert story.deadlines("2022-01-30") == []
    assert {each["started_on"] for each in story.deadlines("2022-01-31")} == {"2022-01-31"}
