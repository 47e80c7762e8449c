import pytest

from tests.lifecycle.resolution.stories import CRORE, PLAN, implement, last_reason, msme, of_2020, stressed
from tests.support.story import monthly

PLAN_2020 = monthly("2021-07-05", 51, 2000)
PROFILE = {"kind": "msme", "aggregate_exposure": 25 * CRORE, "gst": "exempt"}


def under_msme_2020(day="2020-12-01", paid=0, **profile):
    story = of_2020(profile=PROFILE | profile, purpose="business")
    return implement(story, day, PLAN_2020, paid, framework="msme-2020")


@pytest.mark.parametrize(("day", "state"), [("2021-09-30", "invoked"), ("2021-10-01", "ineligible")])
def test_rf2_msme_is_invoked_by_30_september(day, state):
    msme(paid=12, invoked=day).expect(day, resolution=state)


@pytest.mark.parametrize(("day", "state"), [("2021-09-08", "implemented"), ("2021-09-09", "restructured")])
def test_rf2_msme_is_implemented_within_90_days_and_has_no_caps(day, state):
    implement(msme(), day, monthly("2024-01-05", 100, 1000)).expect(day, resolution=state)


def test_msme_status_is_that_of_31_march_or_else_of_the_first_later_profile():
    for first, state in (("2021-03-31", "ineligible"), ("2021-05-01", "invoked")):
        story = stressed(framework="rf2-msme", purpose="business")
        story.profile(first, kind="small_business")
        story.profile("2021-04-01", kind="msme")
        story.expect("2021-06-10", resolution=state)
    msme(framework="rf2").expect("2021-06-10", resolution="ineligible")
    msme(exposure=51 * CRORE, purpose="personal").expect("2021-06-10", resolution="ineligible")


def test_the_alert_names_gst_and_udyam_and_registering_later_does_not_revive_the_plan():
    story = stressed(paid=9, framework="rf2-msme", purpose="business")
    story.profile("2020-12-05", kind="msme")
    implement(story, "2021-08-20", PLAN)
    story.profile("2021-08-25", gst="registered", udyam=True)
    message = story.alerts("2021-08-20")["implementation_due"]["message"]
    assert message.endswith("the plan; GST registration or exemption; Udyam registration.")
    assert story.alerts("2021-08-25")["implementation_due"]["message"].endswith("missing: the plan.")
    story.expect("2021-09-09", resolution="lapsed")


@pytest.mark.parametrize(("rulebook", "provision"), [("bank", "11400.00"), ("short-holidays", "28500.00")])
def test_an_upgraded_msme_holds_10_per_cent_unless_the_lender_keeps_the_npa_provision(rulebook, provision):
    story = implement(msme(paid=3, rulebook=rulebook), "2021-08-01", monthly("2022-01-05", 57, 2000))
    story.expect("2021-08-01", "standard", provision=provision)


@pytest.mark.parametrize(("paid_on", "state"), [("2022-04-04", "completed"), ("2022-04-05", "monitoring")])
def test_the_provision_is_released_after_a_year_with_nothing_over_30_days_overdue(paid_on, state):
    story = implement(msme(), "2021-07-20", PLAN)
    story.pay_on_time(PLAN[:2] + PLAN[3:30])
    story.pay(paid_on, 2000)  # the due of 5 March is 30 days overdue at the end of 3 April
    story.expect("2023-01-04", resolution="monitoring", provision="11000.00")
    story.expect("2023-01-05", resolution=state)
    story.expect("2024-01-05", provision="240.00" if state == "completed" else "11000.00")


def test_msme_2020_needs_no_invocation_and_adds_5_per_cent_until_the_year_has_passed():
    story = under_msme_2020(paid=13)
    story.expect(
        "2020-12-01", "standard", resolution="implemented", framework="msme-2020", provision="5508.00"
    )
    story.expect("2022-07-04", resolution="monitoring", provision="5412.00")
    story.expect("2022-07-05", resolution="completed", provision="304.00")


@pytest.mark.parametrize(("day", "asset_class"), [("2021-03-31", "standard"), ("2021-04-01", "substandard")])
def test_msme_2020_is_implemented_by_31_march_2021(day, asset_class):
    under_msme_2020(day).expect(day, asset_class)


@pytest.mark.parametrize("day", ["2020-03-02", "2020-08-05"])
def test_msme_2020_covers_a_plan_made_before_the_scheme_was_extended(day):
    under_msme_2020(day).expect(day, "standard", resolution="implemented")


def test_msme_2020_needs_gst_and_an_exposure_up_to_25_crore():
    under_msme_2020(gst="none").expect("2020-12-01", "sma_1", resolution=None)
    under_msme_2020(aggregate_exposure=f"{25 * CRORE}.01").expect("2020-12-01", resolution="restructured")


def test_msme_2020_may_be_invoked_and_then_has_its_fixed_last_day():
    story = of_2020(paid=20, profile=PROFILE)
    story.event("resolution_invoked", "2020-10-01", framework="msme-2020")
    story.expect("2021-03-31", resolution="invoked", deadline="2021-03-31")
    story.expect("2021-04-01", resolution="lapsed")


def test_an_earlier_window_shuts_rf2_msme_and_its_provision_runs_on():
    story = under_msme_2020()
    story.event("resolution_invoked", "2021-06-10", framework="rf2-msme")
    story.expect("2021-06-10", resolution="ineligible", provision="5508.00")
    assert "has had a plan under msme-2020" in last_reason(story, "2021-06-10")


@pytest.mark.parametrize(("day", "asset_class"), [("2021-09-30", "standard"), ("2021-10-01", "substandard")])
def test_the_working_capital_review_is_no_restructuring_until_30_september(day, asset_class):
    story = under_msme_2020(paid=12)
    story.event("working_capital_reviewed", day, framework="rf2-msme")
    story.expect(day, asset_class)


def test_an_msmes_reviewed_limit_is_reviewed_again_every_half_year():
    story = under_msme_2020(paid=20)
    story.event("working_capital_reviewed", "2021-08-31", framework="rf2-msme")
    story.event("working_capital_reviewed", "2022-03-10", framework="rf2-msme")
    assert story.alerts("2022-02-28")["working_capital_due"]["days_left"] == 0
    assert list(story.alerts("2022-03-01")) == ["working_capital_overdue"]
    assert [each["due_on"] for each in story.deadlines("2022-03-10")] == ["2022-09-10"]
    story.expect("2022-03-10", "standard")


def test_a_small_business_restores_its_limit_by_31_march_2022():
    story = of_2020(profile={"kind": "small_business"}, purpose="business")
    story.event("resolution_invoked", "2020-10-01", framework="rf1-other")
    implement(story, "2020-12-01", PLAN_2020, paid=20)
    story.event("working_capital_reviewed", "2021-06-01", framework="rf2")
    story.event("working_capital_restored", "2022-04-02")
    assert story.alerts("2022-03-31")["working_capital_due"]["severity"] == "critical"
    assert "working_capital_overdue" in story.alerts("2022-04-01")
    assert "working_capital_overdue" not in story.alerts("2022-04-02")


def test_a_review_with_no_earlier_plan_is_a_restructuring():
    story = msme(invoked=None)
    story.event("working_capital_reviewed", "2021-06-01", framework="rf2-msme")
    story.expect("2021-06-01", "substandard", resolution="restructured", principal="110000.00")
