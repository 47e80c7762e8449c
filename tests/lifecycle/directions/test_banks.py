"""Rules of RBI's Directions for commercial banks, each on its last day and the day after."""

from collections import Counter

import pytest

from tests.support.story import Story, days_after, due, monthly

LAKH, CRORE = 10**5, 10**7
FAR = "2040-01-01"
PLAN = monthly("2024-09-05", 100, 1000)
FLOOD = {"framework": "calamity-2026", "occurred_on": "2026-07-25", "declared_on": "2026-08-01"}


def restructured(paid, rulebook="bank", **plan):
    story = Story(rulebook)
    story.open("2024-01-01", monthly("2024-06-05", 50, 2000), security_value=2 * LAKH)
    story.event("plan_implemented", "2024-06-01", schedule=PLAN, **plan)
    story.pay_on_time(PLAN[:paid])
    return story


def facts(story, day):
    found = Counter()
    for fact in story.history(day).facts:
        found[fact.kind] += fact.amount_paise // 100
    return found


@pytest.mark.parametrize(("day", "provision"), [("2025-09-30", "400.00"), ("2025-10-01", "1375.00")])
def test_an_old_project_takes_the_later_rules_when_deferred_from_october_2025(story, day, provision):
    story.open("2023-06-01", [due(FAR, LAKH)], sector="infrastructure", dcco="2026-01-01")
    story.event("dcco_revised", day, dcco="2026-04-01")
    story.expect(day, "standard", provision=provision)


def test_an_increase_in_scope_gives_a_fresh_dcco_only_once(story):
    story.open("2025-11-01", [due(FAR, LAKH)], dcco="2026-01-01")
    story.event("dcco_revised", "2025-12-01", dcco="2029-01-01", reason="scope_increase")
    story.event("dcco_revised", "2028-12-01", dcco="2032-01-01", reason="scope_increase")
    story.expect("2028-11-30", "standard")
    story.expect("2028-12-01", "substandard")


def test_a_project_holds_the_construction_rate_until_interest_and_principal_both_fall_due():
    story = Story("nbfc-base")
    dues = [due("2026-02-01", 0, 500), due("2026-06-01", LAKH, 500), due(FAR, LAKH)]
    story.open("2025-11-01", dues, dcco="2026-01-01")
    story.event("operations_commenced", "2026-01-01")
    story.pay_on_time(dues[:2])
    story.expect("2026-05-31", provision="2000.00")
    story.expect("2026-06-01", provision="400.00")


@pytest.mark.parametrize(
    ("setting", "technical", "provision"),
    [
        ("gross_less_written_off", True, "5000.00"),
        ("higher_of_both", True, "13500.00"),
        ("gross_less_written_off", False, "13500.00"),
    ],
)
def test_only_a_technical_write_off_counts_towards_the_provision(overlay, setting, technical, provision):
    story = Story(overlay(f'provisions.after_technical_write_off = "{setting}"'))
    story.open("2023-12-01", [due("2024-01-15", LAKH)], security_value=60_000)
    story.event("written_off", "2024-06-30", amount=10_000, technical=technical)
    story.expect("2024-06-30", "substandard", provision=provision)


def test_erosion_is_tested_on_the_gross_debt(story):
    story.open("2023-12-01", [due("2024-01-15", LAKH)], security_value=15_000)
    story.event("written_off", "2024-06-01", amount=50_000, technical=True)
    story.event("security_valued", "2024-07-01", value=9000)
    story.expect("2024-06-30", "substandard", provision="0.00")
    story.expect("2024-07-01", "loss", provision="50000.00")


def test_a_late_plan_adds_to_what_has_not_devolved(story):
    story.profile("2021-01-01", kind="corporate", aggregate_exposure=2500 * CRORE)
    story.open("2021-01-01", [due("2022-01-10", CRORE)])
    story.open("2021-01-01", (), "BG", facility="non_fund", limit=LAKH)
    story.expect("2022-08-08", account="BG", provision="0.00")
    story.expect("2022-08-09", account="BG", provision="20000.00")


def test_a_default_after_restructuring_adds_15_per_cent_even_if_paid_up_until_six_clear_months():
    story = restructured(2)
    story.pay("2024-11-06", 1000)
    story.pay_on_time(PLAN[3:12])
    story.expect("2024-12-05", provision="14400.00")
    story.expect("2024-12-06", provision="28800.00")
    story.expect("2025-05-05", provision="27300.00")
    story.expect("2025-05-06", provision="13650.00")


@pytest.mark.parametrize(
    ("paid", "day", "provision"), [(19, "2026-05-06", "12474.00"), (20, "2026-06-05", "320.00")]
)
def test_the_15_per_cent_follows_an_upgrade_until_a_fifth_is_repaid(paid, day, provision):
    restructured(paid).expect(day, "sma_1", provision=provision)


def test_a_fresh_plan_ends_the_15_per_cent():
    story = restructured(2)
    story.event("plan_implemented", "2025-01-10", schedule=monthly("2025-06-05", 98, 1000))
    story.expect("2025-01-09", provision="29400.00")
    story.expect("2025-01-10", provision="14700.00")


def test_a_default_on_another_account_spoils_the_plan():
    story = restructured(14)
    story.open("2024-01-01", [due("2024-10-01", 500)], "B")
    story.pay("2024-10-02", 500, "B")
    story.expect("2024-11-01", provision="29400.00")
    story.expect("2025-10-05", "doubtful_1")


def test_from_500_crore_an_upgrade_needs_two_agencies_and_no_lower_rating():
    story = restructured(20)
    story.profile("2024-01-01", kind="corporate", aggregate_exposure=500 * CRORE)
    ratings = [
        ("10-01", "Ash", "A"),
        ("10-02", "ASH", "AA"),
        ("10-03", "Elm", "BB+"),
        ("10-04", "Oak", "BBB-"),
        ("10-09", "Elm", "BBB"),
    ]
    for day, agency, rating in ratings:
        story.event("borrower_rated", f"2025-{day}", None, agency=agency, rating=rating)
    assert "needs 2 ratings" in story.alerts("2025-10-02")["rating_needed"]["message"]
    story.expect("2025-10-08", "doubtful_1")
    story.expect("2025-10-09", "standard")
    assert "rating_needed" not in story.alerts("2025-10-09")


@pytest.mark.parametrize(("late", "provision"), [(False, "360.00"), (True, "15000.00")])
def test_a_new_owner_keeps_the_provision_until_a_tenth_is_repaid_with_no_default(story, late, provision):
    story.open("2024-01-01", [due("2024-02-01", LAKH)], security_value=2 * LAKH)
    owner = {"percent_held": 51, "largest_shareholder": True, "in_control": True}
    story.event("plan_implemented", "2024-08-01", schedule=PLAN, new_owner=owner)
    story.pay("2024-09-06" if late else "2024-09-05", 1000)
    story.pay_on_time(PLAN[1:10])
    story.expect("2025-06-04", "standard", provision="15000.00")
    story.expect("2025-06-05", "standard", provision=provision)


def test_finance_under_an_ordinary_plan_is_standard_until_the_borrower_defaults():
    story = restructured(2)
    story.open("2024-06-01", [due(FAR, 5000)], "NEW", additional_finance=True)
    story.expect("2024-11-04", "standard", "NEW")
    story.expect("2024-11-05", "substandard", "NEW", npa_date="2024-06-01")


def test_funded_interest_is_income_in_step_with_the_principal_repaid(story):
    story.open("2023-01-01", [due("2023-06-01", 90_000, 10_000)])
    story.event("plan_implemented", "2024-06-01", schedule=PLAN)
    story.pay_on_time(PLAN[:5])
    story.event("written_off", "2025-02-01")
    names = "interest_funded", "funded_interest_realised", "funded_interest_lapsed"
    assert [facts(story, "2025-01-31")[name] for name in names] == [10_000, 500, 0]
    assert facts(story, "2025-02-01")["funded_interest_lapsed"] == 9500


def test_a_bill_under_a_letter_of_credit_spreads_its_own_npa(story):
    story.open("2024-01-01", [due(FAR, LAKH)])
    story.open("2024-01-01", [due("2024-03-31", 1000)], "BILL", facility="bill", exemption="lc_bill")
    story.expect("2024-06-29", "substandard", npa_source="BILL")


@pytest.mark.parametrize(
    ("day", "extended", "state"),
    [
        ("09-15", False, "invoked"),
        ("09-16", False, "ineligible"),
        ("10-15", True, "invoked"),
        ("10-16", True, "ineligible"),
    ],
)
def test_rbi_may_add_30_days_to_the_45_for_invoking(story, day, extended, state):
    story.open("2026-01-05", [due(FAR, LAKH)])
    story.event("resolution_invoked", f"2026-{day}", **FLOOD, invocation_extended=extended)
    story.expect(f"2026-{day}", resolution=state)


@pytest.mark.parametrize(("missed", "state"), [("2026-07-03", "invoked"), ("2026-07-02", "ineligible")])
def test_every_account_is_tested_on_the_declaration_of_an_undated_calamity(story, missed, state):
    story.open("2026-01-05", [due(FAR, LAKH)])
    story.open("2026-01-05", [due(missed, 1000)], "LATE")
    story.pay("2026-08-05", 1000, "LATE")
    story.event("resolution_invoked", "2026-08-20", framework="calamity-2026", declared_on="2026-08-01")
    story.expect("2026-08-20", resolution=state)


@pytest.mark.parametrize(("paid", "freed"), [("2026-10-05", "2027-09-01"), ("2026-10-09", "2027-10-09")])
def test_a_revolving_debt_frees_its_5_per_cent_after_a_year_with_no_default(story, paid, freed):
    story.open("2026-07-01", facility="cash_credit", principal=LAKH + 1, limit=2 * LAKH)
    story.event("resolution_invoked", "2026-08-20", **FLOOD)
    story.event("plan_implemented", "2026-09-01", schedule=[due("2026-10-05", 1), due(FAR, LAKH)])
    story.pay(paid, 1)
    story.expect(days_after(freed, -1), provision="5400.05")
    story.expect(freed, provision="400.00")


@pytest.mark.parametrize(
    ("loss", "last_due", "state"),
    [
        (32, "2024-10-15", "restructured"),
        (33, "2025-10-15", "implemented"),
        (49, "2025-10-16", "restructured"),
        (50, "2028-10-15", "implemented"),
        (None, "2028-10-15", "implemented"),
        (None, "2028-10-16", "restructured"),
    ],
)
def test_a_crop_loans_term_after_a_calamity_depends_on_the_loss(story, loss, last_due, state):
    story.open("2023-06-01", [due("2023-12-31", LAKH)], facility="crop_loan", crop_season_months=6)
    about = {"framework": "calamity-2018", "occurred_on": "2023-09-10", "crop_loss_percent": loss}
    story.event("plan_implemented", "2023-10-15", schedule=[due(last_due, LAKH)], **about)
    story.expect("2023-10-15", resolution=state)
    assert ("plan_unverified" in story.alerts("2023-10-15")) == (loss is None and state == "implemented")


@pytest.mark.parametrize(
    ("loss", "provision"), [(15, "400.00"), ("15.01", "600.00"), (75, "1000.00"), (250, "1200.00")]
)
def test_unhedged_currency_adds_by_the_likely_loss(story, loss, provision):
    story.profile("2025-01-01", unhedged_loss_percent=loss)
    story.open("2025-01-01", [due(FAR, LAKH)])
    story.expect("2025-01-01", provision=provision)


def test_a_director_listed_twice_accelerates_the_provision(story):
    story.open("2023-01-01", [due("2024-01-15", LAKH)], security_value=60_000)
    story.event("recovery_step", "2023-06-01", None, process="wilful_director", step="listed")
    days = ("2023-06-01", "2024-10-13", "2024-10-14", "2025-04-14", "2026-04-14")
    held = [story.on(day)["provision"] for day in days]
    assert held == ["5000.00", "15000.00", "25000.00", "64000.00", "100000.00"]


@pytest.mark.parametrize(("rulebook", "asset_class"), [("bank", "substandard"), ("sfb", "standard")])
def test_a_loan_against_a_deposit_follows_a_banks_borrower_from_april_2027(rulebook, asset_class):
    story = Story(rulebook)
    story.open("2026-06-01", [due("2026-09-01", 50_000)])
    story.open(
        "2026-06-01", [due("2027-04-20", 80_000)], "FD", exemption="deposit_backed", security_value=LAKH
    )
    story.pay("2027-05-01", 50_000)
    story.expect("2027-03-31", "standard", "FD")
    story.expect("2027-04-01", asset_class, "FD")
    story.expect("2027-05-01", "sma_0", "FD")
