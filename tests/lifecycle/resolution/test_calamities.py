import pytest

from events.errors import LoanlifeError
from lifecycle import load_rulebook
from tests.lifecycle.resolution.stories import FLOOD, flooded, implement
from tests.support.story import Story, due, monthly

PLAN = monthly("2027-01-05", 50, 2000)


@pytest.mark.parametrize(
    ("day", "state"),
    [
        ("2026-07-31", "ineligible"),
        ("2026-08-01", "invoked"),
        ("2026-09-15", "invoked"),
        ("2026-09-16", "ineligible"),
    ],
)
def test_calamity_2026_is_invoked_within_45_days_of_the_declaration(day, state):
    flooded(invoked=day).expect(day, resolution=state)


@pytest.mark.parametrize(("day", "state"), [("2026-06-30", "ineligible"), ("2026-07-01", "invoked")])
def test_calamity_2026_opens_on_1_july(day, state):
    story = flooded(invoked=None)
    story.event(
        "resolution_invoked", day, **FLOOD | {"occurred_on": "2026-06-10", "declared_on": "2026-06-20"}
    )
    story.expect(day, resolution=state)


@pytest.mark.parametrize(("day", "asset_class"), [("2026-12-14", "standard"), ("2026-12-15", "substandard")])
def test_calamity_2026_is_implemented_within_135_days_of_the_declaration(day, asset_class):
    implement(flooded(), day, PLAN).expect(day, asset_class)


@pytest.mark.parametrize("cured", [False, True])
@pytest.mark.parametrize(("first_due", "state"), [("2026-06-26", "invoked"), ("2026-06-25", "ineligible")])
def test_30_days_past_due_on_the_calamitys_date_is_the_most(first_due, state, cured):
    story = flooded(first_due, sector="farm")
    if cured:
        story.pay("2026-07-26", 4000)
    story.expect("2026-08-20", resolution=state)


def invoked_on_its_own_date(story):
    story.event("resolution_invoked", "2026-07-25", **FLOOD | {"declared_on": "2026-07-25"})
    return story


@pytest.mark.parametrize(("paid", "state"), [(2000, "invoked"), (1999, "ineligible")])
@pytest.mark.parametrize("first_due", ["2026-06-25", "2026-03-25"])
def test_an_invocation_on_the_calamitys_date_counts_that_days_receipts(first_due, paid, state):
    story = flooded(first_due, invoked=None)
    # From March it is an NPA, and is upgraded only if all five dues are met.
    story.pay("2026-07-25", paid + 8000 * (first_due == "2026-03-25"))
    invoked_on_its_own_date(story).expect("2026-07-25", resolution=state)


def test_a_slip_at_the_end_of_the_calamitys_date_shuts_out_an_invocation_on_it():
    story = flooded(invoked=None)
    story.open("2026-01-05", [due("2026-04-26", 1000)], "B")
    invoked_on_its_own_date(story).expect("2026-07-25", "substandard", resolution="ineligible")


@pytest.mark.parametrize(
    ("first_due", "state"), [("2026-03-28", "implemented"), ("2026-03-27", "restructured")]
)
def test_a_plan_on_the_calamitys_date_is_tested_as_the_day_would_end_without_it(first_due, state):
    story = flooded(first_due, invoked=None)
    implement(story, "2026-06-25", PLAN, framework="calamity-2018", occurred_on="2026-06-25")
    story.expect("2026-06-25", resolution=state)


def test_a_crop_loan_has_no_sma_but_its_days_still_count():
    story = flooded("2026-06-25", facility="crop_loan", crop_season_months=6)
    story.expect("2026-08-20", "standard", resolution="ineligible")


def test_the_dates_come_from_the_request_or_else_an_alert_asks_for_them():
    story, undated = flooded(invoked=None), flooded(invoked=None)
    story.event("resolution_requested", "2026-08-10", **FLOOD)
    for each in (story, undated):
        each.event("resolution_invoked", "2026-08-20", framework="calamity-2026")
    story.expect("2026-08-20", deadline="2026-12-14")
    undated.expect("2026-08-20", resolution="invoked", deadline="2027-01-02")
    assert "declared_on" in undated.alerts("2026-08-20")["eligibility_unverified"]["message"]
    implement(undated, "2026-12-15", PLAN, **FLOOD).expect("2026-12-15", resolution="restructured")


def test_5_per_cent_is_on_top_of_an_npas_provision_and_is_not_released_after_a_slip():
    story = implement(flooded(), "2026-11-20", PLAN)
    story.event("prepayment", "2027-04-10", amount=50000)
    story.expect("2027-04-05", "substandard", resolution="failed", provision="30000.00")
    story.expect("2027-04-10", "standard", provision="5200.00")


def test_each_plan_adds_5_per_cent_and_the_count_starts_again():
    story = implement(flooded(), "2026-11-20", PLAN, paid=5)
    again = {"occurred_on": "2027-05-10", "declared_on": "2027-05-12"}
    story.event("resolution_invoked", "2027-05-20", **FLOOD | again)
    implement(story, "2027-06-01", monthly("2028-01-05", 45, 2000), paid=9)
    story.expect("2027-06-01", "standard", resolution="implemented", provision="9860.00")
    story.expect("2028-09-04", provision="9796.00")
    story.expect("2028-09-05", resolution="completed", provision="288.00")


def of_2019(day, first_due="2019-09-05", **account):
    story = Story()
    story.open("2019-01-05", monthly(first_due, 50, 2000), **account)
    schedule = monthly("2020-08-05", 50, 2000)
    return implement(story, day, schedule, 50, framework="calamity-2018", occurred_on="2019-08-31")


@pytest.mark.parametrize(("day", "state"), [("2019-11-30", "implemented"), ("2019-12-01", "restructured")])
def test_calamity_2018_needs_no_invocation_and_is_implemented_within_three_months(day, state):
    of_2019(day).expect(day, resolution=state)


def test_calamity_2018_holds_5_per_cent_of_the_outstanding_until_the_loan_is_repaid():
    story = of_2019("2019-10-01")
    story.expect("2023-09-05", resolution="monitoring", provision="1200.00")
    story.expect("2024-09-05", resolution="completed", status="closed")


def test_calamity_2018_shuts_out_an_npa_and_an_overdue_crop_loan():
    crop = {"facility": "crop_loan", "crop_season_months": 6}
    of_2019("2019-10-01", "2019-06-03").expect("2019-10-01", "standard", resolution="implemented")
    of_2019("2019-10-01", "2019-06-02").expect("2019-10-01", resolution="restructured")
    of_2019("2019-10-01", "2019-09-01", **crop).expect("2019-10-01", resolution="implemented")
    of_2019("2019-10-01", "2019-08-31", **crop).expect("2019-10-01", resolution="restructured")


INVENTED = """
[frameworks.quake-2030]
title = "An invented window"
disclosures = ["calamity-return"]
opens_on = 2030-01-01
invoke_by = 2030-03-31
implementation_days = 20
standard_on = 2029-12-15
most_dpd = 10
excluded_sectors = ["cre"]
extension_cap_months = 6
provision_percent = 7.5
write_back = [{ repaid_percent = 50, released_percent = 100 }]
"""


def test_a_new_window_needs_a_toml_file_and_no_code(overlay):
    def invoked(first_due):
        story = Story(overlay(INVENTED))
        story.open("2029-06-01", [due(first_due, 1000), due("2031-01-01", 99000)])
        story.pay("2029-12-16", 1000)
        story.event("resolution_invoked", "2030-02-01", framework="quake-2030")
        return story

    invoked("2029-12-05").expect("2030-02-01", resolution="ineligible")
    invoked("2029-12-06").expect("2030-02-22", resolution="lapsed")
    story = implement(invoked("2029-12-06"), "2030-02-21", monthly("2031-06-01", 2, 49500), paid=1)
    story.expect("2031-05-31", "standard", framework="quake-2030", provision="7425.00")
    story.expect("2031-06-01", resolution="completed", provision="198.00")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (INVENTED.replace("implementation_days = 20", ""), "quake-2030.implementation_days"),
        (INVENTED.replace("standard_on = 2029-12-15", ""), "quake-2030.most_dpd"),
        (INVENTED + 'not_after = ["rf3"]', "'rf3', which is not a framework"),
        (INVENTED + "provison_on_top = true", "provison_on_top: is not a known key"),
    ],
)
def test_a_faulty_framework_is_refused_with_its_key(overlay, text, fault):
    with pytest.raises(LoanlifeError, match=fault):
        load_rulebook(overlay(text))
