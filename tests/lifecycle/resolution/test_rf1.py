import pytest

from lifecycle import load_rulebook
from tests.lifecycle.resolution.stories import CRORE, LENDERS, company, implement, last_reason, of_2020
from tests.support.story import due, monthly

PLAN = monthly("2021-07-05", 51, 2000)  # 1,02,000
SOUND = {"tol_atnw": 3, "debt_ebitda": 4, "current_ratio": 1, "average_dscr": "1.2", "dscr": 1}


def personal(day="2020-10-01", paid=9):
    story = of_2020(paid)
    story.event("resolution_invoked", day, framework="rf1-personal")
    return story


@pytest.mark.parametrize(("day", "state"), [("2020-12-31", "invoked"), ("2021-01-01", "ineligible")])
def test_rf1_is_invoked_by_31_december_2020(day, state):
    personal(day, paid=13).expect(day, resolution=state)


@pytest.mark.parametrize(
    ("invoked", "last", "after"),
    [(personal, "2020-12-30", "2020-12-31"), (company, "2021-03-30", "2021-03-31")],
)
def test_a_personal_loan_has_90_days_and_another_180(invoked, last, after):
    implement(invoked(), last, PLAN).expect(last, "standard", resolution="implemented")
    implement(invoked(), after, PLAN).expect(after, "substandard", resolution="restructured")


@pytest.mark.parametrize(("due_on", "state"), [("2020-02-01", "invoked"), ("2020-01-31", "ineligible")])
def test_30_days_past_due_on_1_march_is_the_most_even_if_paid_the_next_day(story, due_on, state):
    story.open("2019-12-01", [due(due_on, 1000), due("2023-01-01", 9000)])
    story.pay("2020-03-02", 1000)
    story.event("resolution_invoked", "2020-10-01", framework="rf1-personal")
    story.expect("2020-10-01", resolution=state)


def test_a_slip_before_the_invocation_shuts_rf1_even_after_an_upgrade():
    story = personal(paid=3)
    story.pay("2020-09-10", 12000)
    story.expect("2020-10-01", "standard", resolution="ineligible")


@pytest.mark.parametrize(
    ("framework", "purpose", "kind", "exposure", "state"),
    [
        ("rf1-personal", "business", "individual", CRORE, "ineligible"),
        ("rf1-other", "personal", "individual", CRORE, "ineligible"),
        ("rf1-other", "business", "individual", CRORE, "invoked"),
        ("rf1-other", "business", "msme", 25 * CRORE, "ineligible"),
        ("rf1-other", "business", "msme", f"{25 * CRORE}.01", "invoked"),
        ("rf1-other", "business", "financial_provider", CRORE, "ineligible"),
        ("rf1-other", "business", "agri_society", CRORE, "ineligible"),
    ],
)
def test_who_each_part_of_rf1_covers(framework, purpose, kind, exposure, state):
    story = of_2020(profile={"kind": kind, "aggregate_exposure": exposure}, purpose=purpose)
    story.event("resolution_invoked", "2020-10-01", framework=framework)
    story.expect("2020-10-01", resolution=state)


@pytest.mark.parametrize(
    ("agreed", "state"),
    [
        (["Us", "Bela", "Neem"], "invoked"),  # 75% and 60%, exactly
        (["Us", "Bela", "Tulsi"], "ineligible"),  # 70% by value
        (["Us", "Bela", "Neam"], "ineligible"),
    ],
)
def test_an_invocation_needs_75_per_cent_by_value_and_60_by_number(agreed, state):
    story = company(lenders=LENDERS, agreed_by=agreed)
    story.expect("2020-10-01", resolution=state)
    assert ("lender_unknown" in story.alerts("2020-10-01")) == ("Neam" in agreed)


def test_value_alone_is_no_majority():
    lenders = [{"name": "Us", "exposure": 90, "ours": True}, {"name": "Bela", "exposure": 10}]
    company(lenders=lenders, agreed_by=["Us"]).expect("2020-10-01", resolution="ineligible")


@pytest.mark.parametrize(("day", "state"), [("2020-10-31", "invoked"), ("2020-11-01", "lapsed")])
def test_without_the_agreement_in_30_days_the_invocation_lapses_for_good(day, state):
    story = company(paid=15, lenders=LENDERS)
    story.event("ica_signed", "2020-10-10", None, signed_by=["Us", "Bela"])
    story.event("ica_signed", day, None, signed_by=["Neem"])
    assert "2 of 5 lenders" in story.alerts("2020-10-30")["ica_due"]["message"]
    story.expect("2020-10-31", resolution="invoked")
    story.expect("2020-11-01", resolution=state, provision="400.00")
    story.event("resolution_invoked", "2020-12-01", framework="rf1-other")
    story.expect("2020-12-01", resolution="ineligible" if state == "lapsed" else "invoked")


def test_an_agreement_that_is_not_on_record_raises_an_alert_unless_the_lender_is_strict():
    story = company(paid=15, lenders=LENDERS)
    story.expect("2020-11-01", resolution="invoked")
    assert "ica_overdue" not in story.alerts("2020-10-31")
    assert story.alerts("2020-11-01")["ica_overdue"]["severity"] == "critical"
    strict = company(paid=15, lenders=LENDERS, rulebook="ica-on-record")
    strict.expect("2020-11-01", resolution="lapsed", provision="20000.00")


def test_an_agreement_first_signed_after_the_30_days_is_a_recorded_failure():
    story = company(paid=15, lenders=LENDERS)
    story.event("ica_signed", "2020-11-01", None, signed_by=["Us", "Bela", "Neem"])
    story.expect("2020-11-01", resolution="lapsed", provision="20000.00")


def test_a_plan_waits_for_the_agreement():
    story = company(lenders=LENDERS)
    story.event("ica_signed", "2020-10-10", None, signed_by=["Us"])
    implement(story, "2020-10-20", PLAN).expect("2020-10-20", resolution="invoked")
    assert "inter-creditor agreement" in story.alerts("2020-10-20")["plan_incomplete"]["message"]


def test_a_lender_that_did_not_sign_holds_20_per_cent_and_releases_it_at_20_and_30():
    lenders = [{**each, "ours": each["name"] == "Tulsi"} for each in LENDERS]
    story = company(paid=10, lenders=lenders)
    story.event("ica_signed", "2020-10-10", None, signed_by=["Us", "Bela", "Neem"])
    implement(story, "2020-11-03", PLAN[:50], paid=15)
    story.expect("2020-10-31", provision="400.00")
    story.expect("2020-11-01", resolution="invoked", provision="20000.00")
    story.expect("2022-04-04", provision="20000.00")
    story.expect("2022-04-05", provision="10000.00")
    story.expect("2022-09-05", provision="280.00")


@pytest.mark.parametrize(
    ("exposure", "kind", "fields", "state"),
    [
        (100 * CRORE, "plan_evaluated", {"agency": "X", "rating": "RP4"}, "implemented"),
        (100 * CRORE, "plan_evaluated", {"agency": "X", "rating": "RP5"}, "restructured"),
        (100 * CRORE - 1, "plan_evaluated", {"agency": "X", "rating": "RP5"}, "implemented"),
        (1500 * CRORE, "plan_vetted", {"approved": False}, "restructured"),
        (1500 * CRORE - 1, "plan_vetted", {"approved": False}, "implemented"),
        (CRORE, "ratios_reported", SOUND, "implemented"),
        (CRORE, "ratios_reported", SOUND | {"tol_atnw": "3.01"}, "restructured"),
        (CRORE, "ratios_reported", SOUND | {"debt_ebitda": -2}, "restructured"),
        (CRORE, "ratios_reported", SOUND | {"average_dscr": "1.19"}, "restructured"),
    ],
)
def test_a_recorded_failure_of_evaluation_vetting_or_ratios_blocks(exposure, kind, fields, state):
    story = company(exposure)
    about = {"industry": "cement", "basis": "projected"} if kind == "ratios_reported" else {}
    story.event(kind, "2020-12-01", None, **about, **fields)
    implement(story, "2020-12-01", PLAN).expect("2020-12-01", resolution=state)


def test_what_is_not_on_record_is_named_and_does_not_block():
    story = implement(company(1500 * CRORE, lenders=LENDERS), "2020-12-01", PLAN)
    story.expect("2020-12-01", resolution="implemented")
    message = story.alerts("2020-12-01")["plan_unverified"]["message"]
    for words in ("agreement", "escrow", "evaluation", "vetting", "projected ratios"):
        assert words in message


def test_the_ratios_are_met_by_31_march_2022_and_from_then_on():
    story = implement(company(), "2020-12-01", PLAN, paid=20)
    for day, changed in (
        ("2020-12-01", {"tol_atnw": 5}),
        ("2022-04-10", {}),
        ("2022-06-30", {"dscr": "0.9"}),
    ):
        story.event("ratios_reported", day, None, industry="cement", basis="actual", **SOUND | changed)
    assert "TOL/ATNW is 5" in story.alerts("2020-12-01")["ratios_unmet"]["message"]
    days = ("2022-03-31", "2022-04-01", "2022-04-10", "2022-06-30")
    assert [list(story.alerts(day)) for day in days] == [
        ["ratios_due"],
        ["ratios_overdue"],
        [],
        ["ratios_overdue"],
    ]


def test_there_are_26_sectors():
    names = load_rulebook().editions[0].ratios.industries.keys() - {"other"}
    split = {name for name in names if name.startswith(("power_", "real_estate_"))}
    assert len(names - split) + 2 == 26


@pytest.mark.parametrize(("paid_on", "npa_date"), [("2021-08-04", None), ("2021-08-05", "2020-12-01")])
def test_a_default_at_the_end_of_the_review_is_npa_from_the_implementation(paid_on, npa_date):
    story = implement(company(), "2020-12-01", PLAN)
    story.pay(paid_on, 2000)
    story.pay_on_time(PLAN[1:30])
    assert story.alerts("2021-07-05")["default_review_due"]["due_on"] == "2021-08-04"
    story.expect("2021-08-04", npa_date=None, resolution="monitoring")
    story.expect("2021-08-05", npa_date=npa_date, resolution="failed" if npa_date else "monitoring")
    story.expect("2023-11-05", "doubtful_2" if npa_date else "standard", dpd=0)


def test_a_failed_review_goes_back_to_an_earlier_npa_date_and_needs_a_fresh_restructuring():
    story = implement(company(), "2021-02-01", PLAN)
    story.expect("2021-08-05", "substandard", npa_date="2021-01-03")
    implement(story, "2021-09-01", monthly("2021-10-05", 51, 2000), paid=20)
    story.expect("2022-10-04", "doubtful_1", resolution="restructured", npa_date="2021-01-03")
    story.expect("2022-10-05", "standard")


def test_a_default_with_another_lender_opens_the_review():
    story = implement(company(), "2020-12-01", PLAN)
    story.event("lender_default_reported", "2021-02-01", None, lender="Bela")
    story.expect("2021-03-03", "standard")
    story.expect("2021-03-04", "substandard", dpd=0, npa_date="2020-12-01")


def test_monitoring_lasts_a_year_from_the_first_payment_even_when_the_provision_is_released():
    story = implement(company(), "2020-12-01", PLAN, paid=13)
    story.event("prepayment", "2021-01-01", amount=30600)
    story.expect("2022-07-04", resolution="monitoring", provision="189.60")
    story.expect("2022-07-05", resolution="completed")
    story.expect("2022-09-10", "sma_1")


def lengthened(schedule):
    """Under rf1 from 1 November 2020, with seven months of moratorium and 16,000 repaid before rf2."""
    story = implement(personal(), "2020-11-01", monthly("2021-06-01", 51, 2000), paid=1)
    story.event("prepayment", "2021-06-02", amount=14000)
    story.event("resolution_invoked", "2021-06-10", framework="rf2")
    return implement(story, "2021-07-01", schedule)


@pytest.mark.parametrize(
    ("first", "last", "state"),
    [
        ("2022-12-01", "2026-12-05", "implemented"),  # 7 + 17 months; 24 months from December 2024
        ("2022-12-02", "2026-12-05", "restructured"),
        ("2022-12-01", "2026-12-06", "restructured"),
        ("2022-01-01", "2025-07-31", "restructured"),  # shorter than under rf1
    ],
)
def test_an_rf1_plan_may_only_be_lengthened_and_the_caps_are_on_both_together(first, last, state):
    lengthened([due(first, 6000), due(last, 80000)]).expect("2021-07-01", resolution=state)


def test_a_lengthened_plan_keeps_its_rf1_provision_and_its_progress():
    story = lengthened([due("2022-01-01", 4400), due("2026-01-01", 81600)])
    story.pay("2022-01-01", 4400)
    story.expect("2021-07-01", framework="rf2", provision="10200.00")
    assert "keeps that plan's provision" in last_reason(story, "2021-07-01")
    story.expect("2022-01-01", provision="5100.00")
