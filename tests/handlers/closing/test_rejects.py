"""A reject is listed once, and closes when it is mended or dismissed."""

import pytest

from events.errors import LoanlifeError
from tests.handlers.closing.conftest import TWO, event, loan, paid

CSV, GOOD = "type,date,account_id,amount", "repayment,2026-01-05,A,10000"
MENDED = "repayment,2026-01-05,B,10000"
BAD = [
    "repayment,2026-01-05,B,1O000",
    "repayment,2026-01-35,B,10000",
    "repayment,2026-01-05,,10000",
    "repaymnet,2026-01-05,B,10000",
    "repayment,2026-01-05,BX,10000",
]


def statuses(book):
    return [row["status"] for row in book.rejects(closed_too=True)]


@pytest.fixture
def loans(plain):
    plain.ingest([loan("A"), loan("B")])
    return plain


def test_a_row_with_an_id_closes_when_that_id_is_stored_and_opens_if_that_is_undone(book, write):
    bad = event("pay-A-1", "repayment", "2026-01-05", "A", amount="x")
    book.ingest(write("a.jsonl", loan("A"), bad), write("b.jsonl", bad))
    assert statuses(book) == ["rejected"]
    book.ingest(paid("A", 1))
    assert (list(book.rejects()), statuses(book)) == ([], ["mended"])
    book.undo("LD3", **TWO)
    assert statuses(book) == ["rejected"]


@pytest.mark.parametrize("bad", BAD)
@pytest.mark.parametrize("by_the_file_to_mend", [False, True])
def test_a_row_with_no_id_closes_when_it_is_mended(loans, run, write, tmp_path, bad, by_the_file_to_mend):
    status = 0 if "BX" in bad else 1
    run("ingest", write("day.csv", CSV, GOOD, bad), status=status)
    run("ingest", write("again.csv", CSV, GOOD, bad), "--rejects", "mend.csv", status=status)
    assert len(statuses(loans)) == 1
    file = tmp_path / ("mend.csv" if by_the_file_to_mend else "again.csv")
    file.write_text(file.read_text().replace(bad, MENDED))
    run("ingest", file)
    assert statuses(loans) == ["mended"]
    loans.day_end("2026-01-05")
    assert ([row["overdue"] for row in loans.accounts()], loans.verify()) == (["0.00"] * 2, [])


@pytest.mark.parametrize("bad", BAD)
def test_another_payment_is_not_taken_for_the_mended_one(loans, write, bad):
    loans.ingest(write("january.csv", CSV, bad))
    loans.ingest(write("other.csv", CSV, GOOD, "repayment,2026-02-05,B,10000"))
    assert len(list(loans.rejects())) == 1


def test_two_equal_bad_rows_are_two_rejects(loans, write):
    for name in ("a.csv", "b.csv"):
        loans.ingest(write(name, CSV, BAD[0], BAD[0]))
    assert statuses(loans) == ["rejected"] * 2


def test_a_waiting_receipt_shows_its_place_and_can_be_dismissed_for_good(loans, run, write):
    run("ingest", write("day.csv", CSV, GOOD, BAD[4], BAD[0]).name, status=1)
    rejected, waiting = loans.rejects()
    assert (waiting["source"], waiting["line"], waiting["amount"]) == ("day.csv", 3, "10000.00")
    for row in (rejected, waiting):
        run("rejects", "dismiss", row["reject_id"], "--reason", "another lender's")
    loans.rebuild()
    assert run("rejects", "--format", "json") == []
    assert [row["note"] for row in run("rejects", "--all", "--format", "json")] == ["another lender's"] * 2
    loans.ingest([loan("BX")])
    loans.day_end("2026-01-05")
    assert (next(loans.accounts(account_id="BX"))["overdue"], loans.verify()) == ("10000.00", [])
    with pytest.raises(LoanlifeError, match="already dismissed"):
        loans.dismiss(waiting["reject_id"], reason="again")


def test_a_waiting_event_gives_way_to_its_mended_form_under_the_same_id(loans):
    (receipt,) = paid("B", 1)
    loans.ingest([receipt | {"account_id": "BX"}])
    assert loans.ingest([receipt | {"amount": 5}]).rejected == 1
    assert (loans.ingest([receipt]).stored, statuses(loans)[-1]) == (1, "mended")
    assert loans.ingest([receipt | {"account_id": "A"}]).rejected == 1
    loans.day_end("2026-01-05")
    assert (next(loans.accounts(account_id="B"))["overdue"], loans.verify()) == ("0.00", [])


def test_a_list_of_loans_that_was_loaded_twice_stands_until_both_are_undone(plain, run, write):
    listed = write("loans.csv", "Account No,Customer ID,Disbursement Date,Loan Amount", "A,1,2026-01-15,5000")
    for _ in range(2):
        run("import", listed)
    plain.day_end("2026-01-31")
    for load_id, left in (("LD1", 1), ("LD2", 0)):
        plain.undo(load_id, **TWO)
        assert len(list(plain.accounts())) == left
