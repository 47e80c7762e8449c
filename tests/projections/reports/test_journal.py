from datetime import UTC, datetime

import pytest

from handlers import LoanlifeError
from tests.support.story import due

pytestmark = pytest.mark.stores("sqlite", "postgresql")

DUES = [due("2021-03-31", 10000, 1000), due("2021-07-31", 90000, 500)]  # unpaid, it is NPA on 2021-06-29


def vouchers(book, day, **asked):
    lines = list(book.report("journal", day, since=day, **asked))
    pairs = list(zip(lines[::2], lines[1::2], strict=True))
    assert all((dr["debit"], dr["credit"]) == (cr["credit"], cr["debit"]) for dr, cr in pairs)
    return {(dr["account"], cr["account"], dr["debit"]) for dr, cr in pairs}


def test_the_journal_follows_a_loan_from_its_slip_to_a_recovery_after_write_off(story, told):
    story.open("2021-01-01", DUES)
    story.pay("2021-07-10", 600)
    story.event("written_off", "2021-09-01")
    story.pay("2021-10-01", 5000)
    book = told("2021-10-01")
    assert vouchers(book, "2021-01-01") == {("standard_provision_expense", "standard_provisions", "400.00")}
    assert vouchers(book, "2021-06-29") == {
        ("standard_provisions", "standard_provision_expense", "404.00"),
        ("npa_provision_expense", "npa_provisions", "25000.00"),
        ("interest_income", "interest_receivable", "1000.00"),
        ("memorandum_interest", "memorandum_contra", "1000.00"),
    }
    assert vouchers(book, "2021-07-10") == {
        ("interest_receivable", "interest_income", "600.00"),
        ("memorandum_contra", "memorandum_interest", "600.00"),
    }
    assert vouchers(book, "2021-07-31") == {("memorandum_interest", "memorandum_contra", "500.00")}
    assert vouchers(book, "2021-09-01") == {
        ("npa_provision_expense", "npa_provisions", "75000.00"),
        ("npa_provisions", "advances", "100000.00"),
        ("memorandum_contra", "memorandum_interest", "900.00"),
    }
    assert vouchers(book, "2021-10-01") == {("advances", "recoveries", "5000.00")}


def test_a_correction_leaves_a_posted_day_alone_and_is_posted_on_the_day_it_arrived(story, told):
    story.open("2021-01-01", DUES)
    posted = vouchers(told("2021-07-05"), "2021-06-29")
    story.pay("2021-06-28", 11000)
    book = told("2021-07-06")
    assert vouchers(book, "2021-06-29") == posted
    assert vouchers(book, "2021-06-29", options={"basis": "restated"}) == set()
    undone = {(credit, debit, amount) for debit, credit, amount in posted}
    assert vouchers(book, "2021-07-06") == undone | {
        ("standard_provisions", "standard_provision_expense", "44.00")
    }
    lines = list(book.report("journal", since="2021-07-06"))
    assert {line["value_date"] for line in lines} == {"2021-06-28", "2021-06-29"}
    assert all(line["narration"].startswith("Correction: ") for line in lines)
    with book.known_at(datetime.now(UTC)) as past:
        assert list(past.report("journal")) == list(book.report("journal"))


def test_a_restatement_is_posted_as_a_correction_under_the_rulebooks_codes(story, told, overlay):
    story.open("2021-01-01", DUES)
    book = told("2021-01-31")
    book.rebuild(overlay('provisions.standard = 1\njournal.codes.standard_provisions = "007"'))
    book.day_end("2021-02-01")
    lines = [(line["date"], line["account_code"], line["credit"]) for line in book.report("journal")]
    assert lines[1::2] == [("2021-01-01", "007", "400.00"), ("2021-02-01", "007", "600.00")]
    with pytest.raises(LoanlifeError, match="basis: 'cash' is not one of posted, restated"):
        list(book.report("journal", options={"basis": "cash"}))
