import pytest

from tests.support.story import due, monthly


def test_a_rate_reset_replaces_the_dues_to_come_and_downgrades_nothing(story):
    dues = monthly("2022-02-01", 12, 1000, 100)
    story.open("2022-01-01", dues)
    story.pay_on_time(dues[:2])
    terms = {"annual_rate": 12, "instalments": 20, "first_due": "2022-04-01"}
    story.event("schedule_revised", "2022-03-10", reason="rate_reset", terms=terms)
    story.expect("2022-03-10", "standard", principal="10000.00", resolution=None)
    story.expect("2022-04-01", "sma_0", overdue="554.15")
    assert story.alerts("2022-03-10") == {}


def test_a_tranche_is_scheduled_with_the_rest(story):
    story.open("2022-01-01", monthly("2022-06-01", 10, 1000))
    story.event("schedule_revised", "2022-03-01", reason="tranche", schedule=monthly("2022-06-01", 10, 1500))
    story.event("disbursement", "2022-03-01", amount=5000)
    story.expect("2022-06-01", "sma_0", overdue="1500.00", principal="15000.00")
    assert story.alerts("2022-03-01") == {}


def test_an_interest_holiday_capitalises_interest_but_hides_no_arrears(story):
    story.open("2022-01-01", monthly("2022-02-01", 10, 1000, 100))
    story.event(
        "schedule_revised", "2022-02-20", reason="interest_holiday", schedule=[due("2023-02-01", 9900)]
    )
    story.expect("2022-05-02", "substandard", overdue="1100.00", principal="10900.00")
    assert story.alerts("2022-02-20").keys() == {"revised_in_default"}


def test_a_revision_that_does_not_match_the_principal_raises_an_alert(story):
    story.open("2022-01-01", monthly("2022-06-01", 10, 1000))
    story.event("schedule_revised", "2022-03-01", reason="rate_reset", schedule=[due("2023-01-01", 9000)])
    story.expect("2022-03-01", "standard", principal="10000.00")
    assert "The rest has no due date" in story.alerts("2022-03-01")["schedule_mismatch"]["message"]


@pytest.mark.parametrize(
    "grants", [{"2020-03-01": "2020-08-31"}, {"2020-03-01": "2020-05-31", "2020-05-25": None}]
)
def test_the_moratorium_stops_the_count_and_moves_the_dues(story, grants):
    story.open("2020-01-01", monthly("2020-02-01", 12, 1000))
    for day, until in grants.items():
        story.event("moratorium_granted", day, until=until)
    story.expect("2020-08-31", "sma_0", dpd=29, overdue="1000.00", overdue_since="2020-02-01")
    story.expect("2020-09-01", "sma_0", dpd=30, overdue="2000.00")
    story.expect("2020-10-31", "sma_2", dpd=90)
    story.expect("2020-11-01", "substandard", npa_date="2020-11-01")
    assert "leaving out 184 days of moratorium" in story.explained("2020-11-01")


def test_a_report_after_the_moratorium_is_not_shortened_by_it_again(story):
    story.open("2020-01-01", principal=1000, tracking="reported")
    story.event("dpd_reported", "2020-02-29", dpd=40)
    story.event("moratorium_granted", "2020-03-01")
    story.event("dpd_reported", "2020-09-30", dpd=70)
    story.expect("2020-09-29", "sma_2", dpd=69)
    story.expect("2020-10-01", "sma_2", dpd=71)


def test_the_moratorium_is_left_out_of_an_overdrafts_days_without_credit(story):
    story.open("2020-02-01", facility="overdraft", limit=5000, principal=1000)
    story.event("moratorium_granted", "2020-03-01")
    story.expect("2020-10-30", "standard")
    story.expect("2020-10-31", "substandard")


def project(story, sector="infrastructure", opened="2018-01-01", dcco="2020-01-01"):
    story.open(opened, monthly("2031-01-01", 10, 100000), sector=sector, dcco=dcco, security_value=2000000)


@pytest.mark.parametrize(
    ("sector", "reason", "dcco", "provision"),
    [
        ("infrastructure", "other", "2022-01-01", "4000.00"),
        ("infrastructure", "other", "2022-01-02", None),
        ("infrastructure", "beyond_control", "2023-01-01", "50000.00"),
        ("infrastructure", "beyond_control", "2023-01-02", None),
        ("infrastructure", "court_case", "2024-01-01", "50000.00"),
        ("infrastructure", "court_case", "2024-01-02", None),
        ("infrastructure", "ownership_change", "2024-01-01", "4000.00"),
        ("infrastructure", "scope_increase", "2026-01-01", "4000.00"),
        ("infrastructure", "appointed_date", "2026-01-01", None),
        ("other", "other", "2021-01-01", "4000.00"),
        ("other", "other", "2022-01-01", "50000.00"),
        ("other", "court_case", "2022-01-02", None),
        ("cre", "other", "2021-01-02", None),
        ("cre", "beyond_control", "2022-01-01", "50000.00"),
    ],
)
def test_a_dcco_may_be_deferred_only_so_far(story, sector, reason, dcco, provision):
    project(story, sector)
    story.event("dcco_revised", "2019-12-01", dcco=dcco, reason=reason)
    story.expect("2019-12-01", "standard" if provision else "substandard", provision=provision or "150000.00")


def test_the_five_per_cent_lasts_to_the_later_of_the_dcco_and_two_years(story):
    project(story)
    story.event("dcco_revised", "2021-12-01", dcco="2022-06-01", reason="beyond_control")
    story.event("operations_commenced", "2022-06-01")
    story.expect("2023-12-01", provision="50000.00")
    story.expect("2023-12-02", provision="4000.00")


@pytest.mark.parametrize(("applied_on", "asset_class"), [("2022-01-01", "standard"), (None, "substandard")])
def test_an_extension_must_be_applied_for_within_the_first_deferment(story, applied_on, asset_class):
    project(story)
    story.event("dcco_revised", "2022-01-02", dcco="2022-06-01", reason="court_case", applied_on=applied_on)
    assert "dcco_passed" in story.alerts("2020-01-02")
    story.expect("2022-01-02", asset_class)


def test_repayment_moved_further_than_the_dcco_is_npa_until_the_project_has_run_and_repaid(story):
    story.open("2018-01-01", monthly("2020-06-01", 10, 1000), dcco="2020-01-01")
    dues = monthly("2021-01-01", 10, 1000)
    story.event("dcco_revised", "2019-12-01", dcco="2020-07-01", schedule=dues)
    story.event("operations_commenced", "2020-07-01")
    story.pay_on_time(dues)
    story.expect("2021-06-30", "doubtful_1", npa_date="2019-12-01")
    story.expect("2021-07-01", "standard")


@pytest.mark.parametrize(
    ("sector", "building", "deferred", "running"),
    [
        ("infrastructure", "10000.00", "21250.00", "4000.00"),
        ("other", "10000.00", "26875.00", "4000.00"),
        ("cre", "12500.00", "29375.00", "10000.00"),
    ],
)
def test_a_later_project_holds_more_for_each_quarter_deferred(story, sector, building, deferred, running):
    project(story, sector, "2025-10-02", "2027-01-01")
    story.event("dcco_revised", "2026-12-01", dcco="2027-08-01")
    story.event("operations_commenced", "2027-08-01")
    story.expect("2026-11-30", provision=building)
    story.expect("2026-12-01", "standard", provision=deferred)
    story.event("demand", "2027-09-01", principal=1, interest=1)
    story.event("disbursement", "2027-09-01", amount=1)
    story.pay("2027-09-01", 2)
    story.expect("2027-08-31", provision=building)
    story.expect("2027-09-01", provision=running)
    assert "3 quarters deferred" in story.explained("2026-12-01")


@pytest.mark.parametrize(("dcco", "asset_class"), [("2030-01-01", "standard"), ("2030-01-02", "substandard")])
def test_a_later_infrastructure_project_has_three_years_whatever_the_reason(story, dcco, asset_class):
    project(story, opened="2025-10-02", dcco="2027-01-01")
    story.event("dcco_revised", "2026-12-01", dcco=dcco, reason="court_case")
    story.expect("2026-12-01", asset_class)
