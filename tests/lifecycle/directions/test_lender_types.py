"""What sets each type of lender apart."""

import pytest

from events.values import to_day
from handlers import Book, classify
from handlers.demo import sample_borrowers
from lifecycle.rules.rulebook import lender_types, load_rulebook
from tests.lifecycle.directions.test_banks import FAR, LAKH, PLAN, restructured
from tests.support.story import Story, days_after, due, monthly


def test_an_overlay_keeps_the_type_of_lender_that_it_is_laid_over(overlay, tmp_path):
    (tmp_path / "board.toml").write_text('extends = "bank"\nprovisions.loss = 99')
    rules = load_rulebook(overlay('extends = ["nbfc-base", "strict-microfinance", "board.toml"]')).on(740000)
    assert (rules.provisions.substandard, rules.provisions.loss) == (100_000, 990_000)
    assert rules.classification.exemptions == ()


def test_a_microfinance_loan_is_npa_after_90_days_in_any_layer(overlay):
    story = Story(overlay('extends = ["nbfc-base", "nbfc-mfi"]'))
    story.open("2023-01-01", [due("2023-03-31", 1000), due(FAR, 9000)], sector="microfinance")
    story.open("2023-01-01", [due("2023-03-31", 1000)], "SHOP")
    story.expect("2023-06-28", "sma_2", provision="25.00")
    story.expect("2023-06-29", "substandard", provision="500.00")
    story.expect("2023-06-29", "sma_2", "SHOP")
    story.expect("2023-09-26", provision="1000.00")


def test_the_book_tops_microfinance_up_to_one_per_cent(tmp_path):
    story = Story()
    story.open("2026-01-01", [due(FAR, LAKH)], sector="microfinance")
    with Book(tmp_path / "book.db", rulebook="nbfc-mfi") as book:
        book.ingest(story.events)
        book.day_end("2026-01-31")
        assert [row["closing"] for row in book.report("provisions-held")] == [
            "400.00",
            "600.00",
            "0.00",
            "1000.00",
        ]


def test_an_nbfc_has_sma_0_on_a_limit_and_a_fraud_is_loss():
    story = Story("nbfc-middle")
    story.open("2025-01-01", facility="overdraft", principal=1100, limit=1000)
    story.event("fraud_reported", "2025-01-10")
    story.expect("2025-01-01", "sma_0")
    story.expect("2025-01-10", "loss", provision="1100.00")


@pytest.mark.parametrize(("rulebook", "last_day"), [("ucb", "2025-04-01"), ("rrb", "2025-06-30")])
def test_a_limit_must_be_reviewed_in_the_lenders_own_time(rulebook, last_day):
    story = Story(rulebook)
    story.open("2025-01-01", facility="cash_credit", limit=1000)
    story.event("limit_set", "2025-01-01", review_due="2025-01-01")
    story.expect(last_day, "standard")
    story.expect(days_after(last_day, 1), "substandard")


def test_a_field_that_the_rulebook_does_not_use_raises_one_alert():
    story = Story("nbfc-middle")
    story.open("2025-01-01", facility="cash_credit", limit=1000)
    for day in ("2025-01-01", "2025-03-01", "2025-06-01"):
        story.event("limit_set", day, review_due="2025-01-01")
    story.expect("2026-01-01", "standard")
    (alert,) = story.history("2026-01-01").alerts.values()
    assert (alert.kind, "no use for: review_due" in alert.message) == ("field_not_used", True)


@pytest.mark.parametrize(
    ("rulebook", "fields"),
    [
        ("nbfc-middle", {"exemption": "deposit_backed"}),
        ("rrb", {"guarantee": {"scheme": "cgtmse", "percent": 75}}),
        ("rrb", {"dcco": "2026-06-01"}),
        ("ucb", {"teaser_until": "2027-01-01"}),
        ("bank", {"asset_cost": 1000, "facility": "hire_purchase"}),
    ],
)
def test_an_unused_field_of_an_opening_is_named_and_changes_nothing(rulebook, fields):
    story = Story(rulebook)
    story.open("2026-01-01", [due(FAR, LAKH)], **fields)
    assert next(iter(fields)) in story.alerts("2026-01-01")["field_not_used"]["message"]
    story.expect("2026-01-01", provision="400.00")


def test_a_plan_under_calamity_2018_is_an_ordinary_restructuring_in_an_nbfc():
    story = restructured(0, "nbfc-upper", framework="calamity-2018", occurred_on="2024-05-01")
    story.expect("2024-06-01", "substandard", resolution="restructured")


@pytest.mark.parametrize(("rulebook", "day"), [("hfc", "2025-09-05"), ("rrb", "2026-09-05")])
def test_a_restructured_loan_is_upgraded_after_the_lenders_own_wait(rulebook, day):
    story = restructured(30, rulebook)
    assert story.on(days_after(day, -1))["npa_date"] == "2024-06-01"
    story.expect(day, "standard")


def test_a_time_barred_debt_is_loss_in_a_housing_finance_company():
    story = Story("hfc")
    story.open("2020-01-01", [due("2020-06-01", LAKH)], security_value=LAKH)
    story.expect("2023-06-01", "doubtful_2")
    story.expect("2023-06-02", "loss")


def test_a_small_nbfc_holds_the_fall_in_fair_value_and_more_in_the_year_after_the_upgrade():
    story = restructured(30, "nbfc-small")
    story.expect("2025-09-04", "substandard", provision="13200.00")
    story.expect("2025-09-05", "standard", provision="8700.00")
    story.expect("2026-09-05", "standard", provision="3937.50")


def test_overdue_on_the_anniversary_a_small_nbfcs_loan_follows_the_old_schedule():
    story = restructured(12, "nbfc-small")
    story.pay("2025-09-06", 1000)
    story.event("prepayment", "2025-09-20", amount=18_999)
    story.event("prepayment", "2025-09-21", amount=1)  # now all 16 of the old instalments
    story.expect("2025-09-20", "substandard")
    story.expect("2025-09-21", "standard")
    assert story.on("2025-09-21")["principal"] == f"{sum(row['principal'] for row in PLAN) - 32_000}.00"


def hired(**fields):
    story = Story("nbfc-middle")
    story.open(
        "2023-01-01",
        dues := monthly("2023-02-01", 36, 15_000),
        facility="hire_purchase",
        asset_cost=600_000,
        **fields,
    )
    story.pay_on_time(dues[:6])
    return story


def test_hire_purchase_holds_what_the_asset_does_not_cover_and_then_part_of_the_rest():
    story = hired(caution_money=10_000, security_value=7000)
    story.expect("2024-07-31", provision="20000.00")
    story.expect("2024-08-01", provision="65000.00")  # 30,000, and 10% of 4,20,000 less 7,000
    story.expect("2027-01-01", provision="450000.00")


def test_hire_purchase_never_takes_the_borrowers_npa_but_its_own_spreads():
    story = hired()
    story.open("2023-01-01", [due("2023-01-15", 1000)], "EARLY")
    story.pay("2023-07-01", 1000, "EARLY")
    story.open("2023-01-01", [due(FAR, 1000)], "LOAN")
    story.expect("2023-06-30", "standard")
    story.expect("2023-10-30", "substandard", "LOAN", npa_source="A")


@pytest.mark.parametrize("name", sorted(lender_types()))
def test_the_demo_runs_for_every_type_of_lender(name):
    events = [
        event for borrower in sample_borrowers(110, 1, to_day("2026-12-20")) for event in borrower.events
    ]
    rows = list(classify(events, as_of="2026-12-20", rulebook=name))
    assert len(rows) == 110
