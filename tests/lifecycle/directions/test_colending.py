"""Co-lent loans and bought ones."""

import pytest

from events.codec.parsing import parse_fields
from handlers import Book
from tests.support.story import Story, due, monthly

LAKH = 10**5
FAR = "2040-01-01"
OPENING = {"type": "account_opened", "account_id": "A", "borrower_id": "B1"}


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        (OPENING | {"share": 100.5}, "share"),
        (OPENING | {"share": -1}, "share"),
        (OPENING | {"facility": "hire_purchase"}, "asset_cost"),
        ({"type": "borrower_rated", "borrower_id": "B1", "agency": "Ash", "rating": "RP4"}, "rating"),
        ({"type": "partner_classified", "account_id": "A", "asset_class": "bad"}, "asset_class"),
    ],
)
def test_a_bad_value_is_rejected_with_its_field(fields, field):
    assert parse_fields({"event_id": "E", "date": "2026-01-01"} | fields, "test", 1).field == field


def test_every_amount_is_our_share_rounded_once(story):
    story.open("2026-01-01", [due("2026-02-01", 100.03, 50)], share=50, security_value=40)
    story.event("written_off", "2026-06-01", amount=20)
    story.expect(
        "2026-05-02", outstanding="50.02", overdue="75.02", unrealised_income="25.00", provision="7.50"
    )
    amounts = [
        (fact.kind, fact.amount_paise) for fact in story.history("2026-06-01").facts if fact.amount_paise
    ]
    assert amounts == [("income_reversed", 2500), ("write_off", 1000)]


@pytest.mark.parametrize(
    ("rulebook", "fields", "words"),
    [
        ("bank", {"share": 9}, "is under 10%"),
        ("sfb", {"share": 20}, "do not cover this type"),
        ("bank", {"share": 80, "partner_disbursed_on": "2026-01-04"}, "more than 15 days"),
    ],
)
def test_an_arrangement_outside_the_directions_raises_an_alert(rulebook, fields, words):
    story = Story(rulebook)
    story.open("2026-01-20", [due(FAR, LAKH)], **fields)
    assert words in story.alerts("2026-01-20")["colending_irregular"]["message"]


def test_the_partners_npa_spreads_until_it_reports_a_performing_class(story):
    story.open("2026-01-05", [due(FAR, LAKH)], share=20)
    story.open("2026-01-05", [due(FAR, LAKH)], "OURS")
    for day, name in (("05-10", "substandard"), ("06-01", "doubtful_1"), ("06-20", "sma_1")):
        story.event("partner_classified", f"2026-{day}", asset_class=name)
    story.expect("2026-06-01", "doubtful_1", "OURS", npa_date="2026-05-10")
    story.expect("2026-06-20", "sma_1", dpd=0, npa_date=None)
    story.expect("2026-06-20", "standard", "OURS")


def test_a_change_of_our_class_is_due_to_the_partner_by_the_next_working_day(story):
    story.open("2026-01-05", [due("2026-02-13", LAKH)], share=20)  # a Friday, before a second Saturday
    assert story.alerts("2026-02-16")["partner_notice_due"]["due_on"] == "2026-02-16"
    assert "partner_notice_due" not in story.alerts("2026-02-17")
    moves = story.history("2026-02-13").transitions
    assert [(move.machine, move.to_state) for move in moves] == [
        ("asset_class", "sma_0"),
        ("own_class", "sma_0"),
    ]


def test_two_books_that_take_each_others_notices_both_slip_and_both_upgrade(tmp_path):
    late, on_time = Story(), Story()
    for story, share, paid in ((late, 20, "2026-06-10"), (on_time, 80, "2026-02-05")):
        story.open("2026-01-05", [due("2026-02-05", 1000), due(FAR, LAKH)], share=share)
        story.pay(paid, 1000)
    with Book(tmp_path / "a.db") as ours, Book(tmp_path / "b.db") as theirs:
        ours.ingest(late.events)
        theirs.ingest(on_time.events)
        for day, asset_class in (("2026-05-06", "substandard"), ("2026-06-10", "standard")):
            for sender, taker in ((ours, theirs), (theirs, ours)):
                sender.day_end(day)
                taken = taker.ingest(list(sender.report("partner-notices", since="2026-01-01")))
                assert (taken.rejections, taken.warnings) == ([], [])
            assert [row["asset_class"] for book in (ours, theirs) for row in book.accounts()] == [
                asset_class
            ] * 2


def test_a_bought_loan_holds_any_price_above_its_receipts_discounted_at_3_per_cent_more(story):
    story.open("2026-01-01", [due("2026-02-01", LAKH, 500)], bought={"annual_rate": 9})
    story.expect("2026-01-01", "standard", provision="495.05")  # 1,00,500 / 1.01 is 99,504.95


def test_a_bought_npa_is_standard_and_its_receipts_recover_the_price_first(story):
    receipts = monthly("2026-02-01", 4, 2500, 1500)
    story.open("2026-01-01", receipts, npa_date="2024-01-01", bought={"annual_rate": 9})
    story.pay_on_time(receipts[:2])
    story.event("npa_sold", "2026-03-15", price=1500, buyer="Another lender")
    story.expect("2026-03-01", "standard", principal="2000.00")
    assert "before 2026-07-01" in story.alerts("2026-03-15")["sale_irregular"]["message"]


def test_a_bought_loan_takes_the_class_that_its_borrower_has_here(story):
    story.open("2025-01-01", [due("2025-02-01", LAKH)], "OLD")
    story.open("2026-01-01", [due(FAR, 1000)], bought={"annual_rate": 9, "npa": True})
    story.expect("2026-01-01", "substandard", npa_source="OLD")


@pytest.mark.parametrize(("lent_on", "barred"), [("2026-05-31", True), ("2026-06-01", False)])
def test_no_new_loan_for_12_months_after_selling_a_stressed_one(story, lent_on, barred):
    story.open("2025-01-01", [due("2025-02-01", LAKH)])
    story.event("npa_sold", "2025-06-01", price=50_000, buyer="Another lender", approved_by="board")
    story.open(lent_on, [due(FAR, 1000)], "NEW")
    assert ("finance_barred" in story.alerts(lent_on)) == barred
