from tests.support.story import Story, due, monthly

UNPAID = [due("2021-03-31", 100000)]


def stages(story, *days, account="A"):
    return [story.on(day, account)["stage"] for day in days]


def test_each_change_of_stage_is_a_transition_on_its_day(story):
    story.open("2021-01-01", [*UNPAID, due("2030-01-01", 1000)])
    story.pay("2021-07-10", 100000)
    moves = [each for each in story.history("2021-12-31").transitions if each.machine == "stage"]
    assert [(each.to_state, each.reason) for each in moves] == [
        ("stage_2", "Over 30 days past due."),
        ("stage_3", "NPA."),
        ("stage_1", "At most 30 days past due."),
    ]
    assert stages(story, "2021-04-29", "2021-04-30", "2021-06-28", "2021-06-29", "2021-07-10") == [
        1,
        2,
        2,
        3,
        1,
    ]


def test_a_crop_loan_has_no_sma_but_is_in_stage_2_after_30_days(story):
    story.open("2021-01-01", UNPAID, facility="crop_loan")
    story.expect("2021-04-30", "standard", stage=2)
    assert stages(story, "2021-04-29") == [1]


def test_a_revolving_account_is_in_stage_2_after_60_days_above_its_limit(story):
    story.open("2021-01-01", facility="cash_credit", principal=100001, limit=100000)
    assert stages(story, "2021-03-01", "2021-03-02") == [1, 2]


def test_only_a_whole_guarantee_of_the_central_government_is_spared_the_test(story):
    for name, share in (("A", 100), ("B", 90)):
        story.open("2021-01-01", UNPAID, name, guarantee={"scheme": "central_government", "percent": share})
    story.event("guarantee_repudiated", "2021-05-10")
    assert stages(story, "2021-05-09", "2021-05-10") == [1, 2]
    assert stages(story, "2021-05-09", account="B") == [2]


def test_the_lenders_finding_holds_through_its_last_day_and_outlasts_an_upgrade(story):
    story.open("2021-01-01", [*UNPAID, due("2030-01-01", 1000)])
    story.event(
        "credit_risk_assessed", "2021-02-01", finding="increased", reason="3 notches", until="2021-08-31"
    )
    story.pay("2021-07-10", 100000)
    assert stages(story, "2021-01-31", "2021-02-01", "2021-07-10", "2021-08-31", "2021-09-01") == [
        1,
        2,
        2,
        2,
        1,
    ]


def test_a_rebuttal_covers_only_the_arrears_that_it_was_given_for(story):
    story.open("2021-01-01", [due("2021-01-31", 1000), *UNPAID])
    story.event("credit_risk_assessed", "2021-03-05", finding="rebutted", reason="A mandate failed")
    story.pay("2021-03-20", 1000)
    assert stages(story, "2021-03-04", "2021-03-05", "2021-04-30") == [2, 1, 2]


def restructured(story, late=None):
    """Upgraded on 2022-08-01 with 13% repaid. 20% is repaid on 2023-03-01."""
    story.open("2021-01-01", [due("2025-01-01", 100000)])
    dues = monthly("2021-08-01", 100, 1000)
    story.event("plan_implemented", "2021-07-01", schedule=dues)
    story.pay_on_time([each for each in dues[:30] if each["date"] != late])
    return story


def test_an_upgraded_restructuring_is_in_stage_2_until_a_fifth_is_repaid(story):
    days = "2022-07-31", "2022-08-01", "2023-02-28", "2023-03-01"
    assert stages(restructured(story), *days) == [3, 2, 2, 1]


def test_a_default_in_that_time_keeps_it_in_stage_2(story):
    restructured(story, late="2022-10-01").pay("2022-10-02", 1000)
    assert stages(story, "2023-06-01") == [2]


def test_a_small_msme_goes_from_its_upgrade_to_stage_1(story):
    story.profile("2021-01-01", kind="msme")
    assert stages(restructured(story), "2022-07-31", "2022-08-01") == [3, 1]


def test_a_rulebook_with_no_stages_records_none_but_its_rows_still_have_one(overlay):
    story = Story(overlay("[ecl]\nstaging = false"))
    story.open("2021-01-01", UNPAID)
    assert {each.machine for each in story.history("2021-12-31").transitions} == {"asset_class"}
    assert stages(story, "2021-04-29", "2021-04-30", "2021-06-29") == [1, 2, 3]


def test_a_downgrade_counts_in_notches_from_each_accounts_first_rating(overlay):
    story = Story(overlay("[ecl]\nstage_2_at_notches = 3"))
    story.open("2021-01-01", [due("2030-01-01", 1000)])
    story.open("2021-03-15", [due("2030-01-01", 1000)], "B")
    for month, rating in enumerate(("A", "BBB+", "BBB", "A-"), 2):
        story.event("borrower_rated", f"2021-0{month}-01", None, agency="One", rating=rating)
    assert stages(story, "2021-03-31", "2021-04-01", "2021-05-01") == [1, 2, 1]
    assert stages(story, "2021-04-01", account="B") == [1]


def test_a_large_borrowers_security_is_valued_on_entering_stage_3_and_every_two_years(story):
    story.open("2026-01-01", [due("2026-10-01", 7_50_00_001)], security_value=9_00_00_000)
    story.event("security_valued", "2027-05-01", value=9_00_00_000)
    days = "2027-03-31", "2027-04-01", "2027-05-01", "2029-05-01", "2029-05-02"
    assert ["stage_3_valuation_due" in story.alerts(day) for day in days] == [False, True, False, False, True]
