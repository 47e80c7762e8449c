import pytest

from tests.lifecycle.resolution.stories import CRORE, PLAN, implement, last_reason, stressed
from tests.support.story import days_after, due, monthly


def test_a_request_is_decided_within_30_days():
    story = stressed(paid=12, invoked=None)
    story.event("resolution_requested", "2021-06-01", framework="rf2")
    story.expect("2021-07-01", resolution="requested", framework="rf2", deadline="2021-07-01")
    assert story.alerts("2021-07-01")["decision_due"]["days_left"] == 0
    assert list(story.alerts("2021-07-02")) == ["decision_overdue"]
    story.event("resolution_declined", "2021-07-03", framework="rf2")
    story.expect("2021-07-03", resolution="declined", framework="rf2", deadline=None)
    assert story.alerts("2021-07-03") == {}


def test_a_request_near_the_windows_end_shows_the_last_day_to_invoke():
    story = stressed(paid=12, invoked=None)
    story.event("resolution_requested", "2021-09-20", framework="rf2")
    assert story.alerts("2021-09-30")["invocation_due"]["due_on"] == "2021-09-30"
    assert "invocation_due" not in story.alerts("2021-10-01")


@pytest.mark.parametrize(
    ("day", "state"),
    [
        ("2021-05-04", "ineligible"),
        ("2021-05-05", "invoked"),
        ("2021-09-30", "invoked"),
        ("2021-10-01", "ineligible"),
    ],
)
def test_the_window_runs_from_5_may_to_30_september(day, state):
    stressed(paid=12, invoked=day).expect(day, resolution=state)


@pytest.mark.parametrize(("rulebook", "last"), [("bank", "2021-12-29"), ("short-holidays", "2021-12-28")])
def test_a_plan_is_in_time_on_the_last_day_and_a_downgrade_the_day_after(rulebook, last):
    plan, after = monthly("2022-02-05", 48, 2000), days_after(last, 1)
    story = stressed(12, "2021-09-30", rulebook=rulebook)
    story.expect(last, resolution="invoked", deadline=last)
    story.expect(after, resolution="lapsed", framework="rf2", deadline=None)
    implement(story, last, plan).expect(last, "standard", resolution="implemented")
    late = implement(stressed(12, "2021-09-30", rulebook=rulebook), after, plan)
    late.expect(after, "substandard", resolution="restructured", framework=None, npa_date=after)


def test_the_alert_is_raised_at_30_days_escalates_and_gives_way_to_the_lapse():
    story = stressed(paid=12)
    assert story.alerts("2021-08-08") == {}
    days = ("2021-08-09", "2021-08-23", "2021-08-24", "2021-09-01", "2021-09-07")
    severities = [story.alerts(day)["implementation_due"]["severity"] for day in days]
    assert severities == ["low", "low", "medium", "high", "critical"]
    assert list(story.alerts("2021-09-09")) == ["implementation_lapsed"]


def test_a_second_invocation_does_not_restart_the_clock_but_one_after_a_lapse_does():
    story = stressed(paid=12)
    story.event("resolution_invoked", "2021-07-01", framework="rf2")
    story.event("resolution_invoked", "2021-09-09", framework="rf2")
    story.expect("2021-07-01", deadline="2021-09-08")
    assert "step_out_of_order" in story.alerts("2021-07-01")
    story.expect("2021-09-09", resolution="invoked", deadline="2021-12-08")


def test_a_decline_with_no_request_or_after_a_plan_changes_nothing():
    story = implement(stressed(), "2021-07-20", PLAN)
    for day, state in (("2021-05-10", None), ("2021-08-01", "monitoring")):
        story.event("resolution_declined", day, framework="rf2")
        story.expect(day, resolution=state)
        assert "step_out_of_order" in story.alerts(day)


def test_a_borrower_is_invoked_for_each_open_account_on_its_own_merits():
    story = stressed(invoked=None)
    story.open("2020-12-05", [due("2024-01-01", 5000)], "FARM", sector="farm")
    story.open("2020-12-05", [due("2024-01-01", 5000)], "DAIRY", sector="farm_allied")
    story.event("resolution_invoked", "2021-06-10", None, framework="rf2")
    states = [story.on("2021-06-10", name)["resolution"] for name in ("A", "FARM", "DAIRY")]
    assert states == ["invoked", "ineligible", "invoked"]


def test_an_ineligible_invocation_gives_every_reason():
    story = stressed(invoked="2021-10-01", sector="farm", purpose="business", sanctioned_on="2021-04-01")
    story.profile("2020-12-05", kind="government", staff=True, aggregate_exposure=51 * CRORE)
    story.event("fraud_reported", "2021-05-01")
    reason = last_reason(story, "2021-10-01")
    for words in (
        "last day to invoke",
        "fraud",
        "government",
        "staff",
        "is over",
        "farm",
        "sanctioned after",
    ):
        assert words in reason


@pytest.mark.parametrize(("process", "step"), [("wilful_default", "declared"), ("insolvency", "admitted")])
def test_wilful_default_and_insolvency_bar_an_invocation_and_a_plan(process, step):
    before, between = stressed(), implement(stressed(), "2021-07-20", PLAN)
    before.event("recovery_step", "2021-06-10", None, process=process, step=step)
    between.event("recovery_step", "2021-07-01", None, process=process, step=step)
    before.expect("2021-06-10", resolution="ineligible")
    between.expect("2021-07-20", "substandard", resolution="restructured")


@pytest.mark.parametrize(
    ("day", "exposure", "purpose", "state"),
    [
        ("2021-06-03", 25 * CRORE, "business", "invoked"),
        ("2021-06-03", f"{25 * CRORE}.01", "business", "ineligible"),
        ("2021-06-04", 50 * CRORE, "business", "invoked"),
        ("2021-06-04", f"{50 * CRORE}.01", "business", "ineligible"),
        ("2021-06-04", 90 * CRORE, "personal", "invoked"),
    ],
)
def test_the_exposure_cap_on_business_loans_doubles_on_4_june(day, exposure, purpose, state):
    story = stressed(invoked=day, purpose=purpose)
    story.profile("2021-03-31", aggregate_exposure=exposure)
    story.profile("2021-04-01", aggregate_exposure=1 if state == "ineligible" else 99 * CRORE)
    story.expect(day, resolution=state)


@pytest.mark.parametrize(("first_due", "state"), [("2020-12-31", "ineligible"), ("2021-01-01", "invoked")])
def test_standard_on_31_march_includes_sma_and_is_tested_at_the_days_end(story, first_due, state):
    story.open("2020-12-01", monthly(first_due, 10, 1000))
    story.event("resolution_invoked", "2021-06-10", framework="rf2")
    story.expect("2021-06-10", "substandard", resolution=state)


def test_a_lender_may_forbid_a_slip_before_the_invocation():
    stressed(3, "2021-07-04", rulebook="standard-until-invocation").expect("2021-07-04", resolution="invoked")
    stressed(3, "2021-07-05", rulebook="standard-until-invocation").expect(
        "2021-07-05", resolution="ineligible"
    )


def test_a_record_that_starts_after_the_reference_date_raises_an_alert_and_does_not_block(story):
    story.open("2021-05-01", monthly("2021-07-05", 10, 1000), sanctioned_on="2019-01-01")
    story.event("resolution_invoked", "2021-06-10", framework="rf2")
    story.expect("2021-06-10", resolution="invoked")
    assert "starts after 2021-03-31" in story.alerts("2021-06-10")["eligibility_unverified"]["message"]


@pytest.mark.parametrize(
    ("fields", "missing"),
    [
        ({"documented": False}, "the documents"),
        ({"booked": False}, "the booking"),
        ({"schedule": monthly("2021-08-20", 55, 2000)}, "own due of 2021-08-20"),
        ({"merges": ["NOBODY"]}, "open account NOBODY"),
    ],
)
def test_an_incomplete_plan_changes_nothing_and_the_alerts_name_what_is_missing(fields, missing):
    story = stressed()
    story.event("plan_implemented", "2021-08-20", **{"schedule": PLAN} | fields)
    story.expect("2021-08-20", "sma_2", resolution="invoked", overdue="6000.00")
    alerts = story.alerts("2021-08-20")
    assert missing in alerts["plan_incomplete"]["message"]
    assert missing in alerts["implementation_due"]["message"]
    implement(story, "2021-08-21", PLAN).expect("2021-08-21", "standard", resolution="implemented")
    assert story.alerts("2021-08-21") == {}


@pytest.mark.parametrize(
    ("schedule", "state"),
    [
        ([due("2022-01-05", 10000), due("2027-12-05", 100000)], "implemented"),
        ([due("2022-01-05", 10000), due("2027-12-06", 100000)], "restructured"),
        ([due("2021-08-20", 0, 900), due("2023-07-20", 110000)], "implemented"),
        ([due("2021-08-20", 0, 900), due("2023-07-21", 110000)], "restructured"),
        ([due("2022-01-05", "109999.99")], "restructured"),
    ],
)
def test_the_caps_are_24_months_of_extension_and_of_moratorium_and_no_waiver(schedule, state):
    implement(stressed(), "2021-07-20", schedule).expect("2021-07-20", resolution=state)


def test_debt_converted_to_securities_is_no_waiver_and_debt_securities_are_provided_for():
    converted = {"equity": 6000, "debt_securities": 4000}
    story = implement(stressed(), "2021-07-20", PLAN[:50], converted=converted)
    story.expect("2021-07-20", resolution="implemented", outstanding="100000.00", provision="10400.00")


def test_a_slipped_account_is_upgraded_unless_another_has_arrears():
    story = stressed(paid=3)
    story.open("2020-12-05", [due("2021-07-25", 1000), due("2025-01-01", 1000)], "OTHER")
    implement(story, "2021-08-01", monthly("2022-01-05", 57, 2000))
    story.pay("2021-08-10", 1000, "OTHER")
    story.expect("2021-08-09", "substandard", resolution="monitoring", npa_date="2021-07-04")
    story.expect("2021-08-10", "standard", resolution="monitoring", provision="28500.00")


def test_the_provision_is_written_back_at_20_and_30_per_cent_to_the_paisa():
    story = implement(stressed(), "2021-07-20", PLAN)
    for day, amount in (("08-01", "21999.99"), ("08-02", "0.01"), ("08-03", "10999.99"), ("08-04", "0.01")):
        story.event("prepayment", f"2021-{day}", amount=amount)
    provisions = [story.on(f"2021-08-0{day}")["provision"] for day in range(1, 5)]
    assert provisions == ["11000.00", "5500.00", "5500.00", "308.00"]
    story.expect("2021-08-04", resolution="completed", framework="rf2")


def test_the_state_is_implemented_for_the_whole_day_even_if_30_per_cent_is_paid_on_it():
    story = implement(stressed(), "2021-07-20", PLAN)
    story.event("prepayment", "2021-07-20", amount=33000)
    story.expect("2021-07-20", resolution="implemented", provision="308.00")
    story.expect("2021-07-21", resolution="completed")


def test_a_lender_may_count_interest_towards_the_write_back(overlay):
    counting = overlay("[frameworks.rf2]\nwrite_back_counts_interest = true")
    for rulebook, provision in (("bank", "11000.00"), (counting, "5500.00")):
        story = implement(stressed(rulebook=rulebook), "2021-07-20", monthly("2022-01-05", 55, 2000, 200), 10)
        story.expect("2022-10-05", provision=provision)


def test_a_business_loan_waits_for_the_anniversary_of_its_first_payment():
    story = implement(stressed(purpose="business"), "2021-07-20", PLAN, paid=14)
    story.event("prepayment", "2022-02-10", amount=30000)
    story.expect("2023-01-04", resolution="monitoring", provision="11000.00")
    story.expect("2023-01-05", resolution="completed")


def test_nothing_is_written_back_after_a_slip_and_the_total_never_exceeds_the_outstanding():
    story = implement(stressed(), "2021-07-20", PLAN)
    story.event("prepayment", "2022-05-01", amount=60000)
    story.event("prepayment", "2022-05-02", amount=45000)
    story.expect("2022-04-04", "sma_2", resolution="monitoring")
    story.expect("2022-04-05", "substandard", resolution="failed")
    story.expect("2022-05-01", "standard", resolution="failed", provision="11000.00")
    story.expect("2022-05-02", outstanding="5000.00", provision="5000.00")


def test_a_write_off_while_monitored_is_a_failure_and_not_a_completion():
    story = implement(stressed(), "2021-07-20", PLAN)
    story.event("written_off", "2021-09-01")
    story.expect("2021-09-01", status="written_off", resolution="failed")


def test_a_later_devolvement_adds_to_the_residual_debt():
    story = stressed()
    story.open("2020-12-05", account="LC", facility="non_fund", limit=50000)
    implement(story, "2021-07-20", PLAN)
    story.event("disbursement", "2021-08-01", "LC", amount=40000)
    story.pay("2021-08-05", 29999, "LC")
    story.pay("2021-08-06", 1, "LC")
    story.expect("2021-07-31", provision="11000.00")
    story.expect("2021-08-05", provision="15000.00")
    story.expect("2021-08-06", provision="7500.00")


def test_additional_finance_is_standard_until_the_lapse_and_then_takes_the_worse_class():
    story = stressed(paid=12)
    story.open("2021-06-10", [due("2021-06-10", 10000)], "NEW", additional_finance=True)
    story.event("resolution_invoked", "2021-09-09", framework="rf2")
    story.expect("2021-09-08", "standard", "NEW", dpd=91)
    story.expect("2021-09-08", "standard")
    story.expect("2021-09-09", "substandard", "NEW", npa_source="NEW")
    story.expect("2021-09-09", "substandard", resolution="invoked")


def test_additional_finance_has_no_shelter_before_the_invocation_or_after_the_plan():
    story = implement(stressed(), "2021-07-20", PLAN)
    story.open("2021-06-09", [due("2021-07-01", 1000)], "EARLY", additional_finance=True)
    story.open("2021-06-15", [due("2021-07-01", 1000)], "NEW", additional_finance=True)
    story.expect("2021-07-19", "sma_0", "EARLY")
    story.expect("2021-07-19", "standard", "NEW")
    story.expect("2021-07-20", "sma_0", "NEW")


@pytest.mark.parametrize(("invoked", "state"), [(None, "implemented"), ("A", "restructured")])
def test_merged_loans_become_one_debt_and_each_must_have_been_invoked(invoked, state):
    story = stressed(invoked=None)
    story.open("2020-12-05", [due("2021-07-01", 4000), due("2023-01-01", 6000)], "SMALL")
    story.event("resolution_invoked", "2021-06-10", invoked, framework="rf2")
    implement(story, "2021-07-20", monthly("2022-01-05", 60, 2000), merges=["SMALL"])
    story.expect("2021-07-20", resolution=state, outstanding="120000.00")
    story.expect("2021-07-20", account="SMALL", status="closed", resolution=state, provision="0.00")
    if state == "implemented":
        story.expect("2021-07-21", provision="12000.00")
        story.expect("2021-07-21", account="SMALL", resolution="completed")
