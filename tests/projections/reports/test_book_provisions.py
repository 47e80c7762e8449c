"""The movement of NPAs as RBI lays it out, and the provisions that belong to no account."""

import pytest

from handlers import Book
from tests.support.story import Story, due

FAR = "2040-01-01"


@pytest.fixture
def book_of(tmp_path):
    books = []

    def build(story, day, rulebook="bank"):
        books.append(book := Book(tmp_path / "book.db", rulebook=rulebook))
        assert book.ingest(story.events).rejections == []
        book.day_end(day)
        return book

    yield build
    books[0].close()


def figures(row, *names):
    return [row[name] for name in names]


def test_what_is_received_on_an_account_upgraded_in_the_period_counts_in_upgrades(book_of):
    story = Story()
    story.open("2023-12-01", [due("2024-01-01", 10_000), due(FAR, 90_000)])
    story.pay("2024-05-01", 4000)
    story.pay("2024-08-01", 6000)
    story.open("2023-12-01", [due("2024-01-01", 5000)], "PAID_OFF", borrower_id="B2")
    story.pay("2024-06-01", 5000, "PAID_OFF")
    book = book_of(story, "2024-09-30")
    (half_year,) = book.report("npa-movement")
    assert figures(half_year, "upgrades", "recoveries", "closing") == ["100000.00", "5000.00", "0.00"]
    (first_quarter,) = book.report("npa-movement", "2024-06-30")
    assert figures(first_quarter, "upgrades", "recoveries") == ["0.00", "9000.00"]
    assert [row["amount"] for row in book.report("npa-movement", cell="upgrades")] == ["4000.00", "96000.00"]
    assert [row["account_id"] for row in book.report("npa-movement", cell="recoveries")] == ["PAID_OFF"]


def test_write_offs_are_split_into_technical_and_other(book_of):
    story = Story()
    story.open("2023-12-01", [due("2024-01-01", 10_000)], branch="Pune")
    story.event("written_off", "2024-06-01", amount=3000, technical=True)
    story.event("written_off", "2024-07-01", amount=1000)
    book = book_of(story, "2024-09-30")
    (row,) = book.report("npa-movement", by="branch")
    names = "write_offs", "technical_write_offs", "other_write_offs"
    assert figures(row, *names) == ["4000.00", "3000.00", "1000.00"]
    assert [each["date"] for each in book.report("npa-movement", cell="other_write_offs")] == ["2024-07-01"]


def floating(story, kind, day, amount, **fields):
    event = {"event_id": f"F{len(story.events)}", "type": f"floating_provision_{kind}", "date": day}
    story.events.append(event | {"amount": amount} | fields)
    return event["event_id"]


def test_floating_provisions_are_one_balance_that_cannot_be_overdrawn(book_of):
    story = Story()
    floating(story, "made", "2024-03-31", 1000)
    story.event("reversal", "2024-05-02", None, reverses=floating(story, "made", "2024-05-01", 77))
    floating(story, "drawn", "2024-06-01", 300, board_approval="12/2024", rbi_approval="DoS 5")
    floating(story, "drawn", "2024-07-01", 900, board_approval="15/2024")
    book = book_of(story, "2024-09-30")
    assert [figures(row, "drawn", "balance", "faults") for row in book.report("floating-provisions")] == [
        ["300.00", "700.00", None],
        ["700.00", "0.00", "it draws ₹900.00, but only ₹700.00 was held; RBI's permission is not on record"],
    ]
    held = {row["held_for"]: row for row in book.report("provisions-held", "2024-06-30")}
    assert figures(held["floating"], "opening", "change", "closing") == ["1000.00", "-300.00", "700.00"]
    assert (list(book.alerts("2024-05-02")), book.verify()) == ([], [])


@pytest.mark.parametrize(("choice", "net_npa"), [("tier_2", "7500.00"), ("netted", "6500.00")])
def test_floating_provisions_are_netted_only_by_the_lenders_choice(book_of, tmp_path, choice, net_npa):
    (ours := tmp_path / "ours.toml").write_text(f'returns.floating_provisions = "{choice}"')
    story = Story()
    story.open("2023-12-01", [due("2024-01-01", 10_000)])
    floating(story, "made", "2024-03-31", 1000)
    (row,) = book_of(story, "2024-09-30", ours).report("npa")
    assert figures(row, "npa_provisions", "net_npa") == ["2500.00", net_npa]


def test_the_calamity_return_is_monthly_until_july_2026_and_then_half_yearly(book_of):
    story = Story()
    story.open("2026-01-01", [due(FAR, 1000)])
    rows = book_of(story, "2026-09-30").report("calamity-return", "2026-06-30", "2026-09-30")
    assert [row["from"] for row in rows] == ["2026-06-01", "2026-04-01"]
