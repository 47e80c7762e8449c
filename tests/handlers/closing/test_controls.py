"""Control totals show what is missing, and a go-live date keeps opening balances out of movements."""

import pytest

from tests.handlers.closing.conftest import TWO, event, kinds, loan, paid


def differences(book):
    return {(row["as_of"], row["figure"]): row["difference"] for row in book.report("controls")}


pytestmark = pytest.mark.stores("sqlite", "postgresql")


def test_a_missing_receipt_shows_until_it_arrives(book):
    control = {"accounts": 2, "principal": 220_000, "outstanding": "220000.00", "receipts": 20_000}
    book.ingest([loan("A"), loan("B"), *paid("A", 1), event("eod", "day_end", "2026-01-05", control=control)])
    assert book.closed_through == "2026-01-05"
    assert list(differences(book).values()) == [0, "10000.00", "10000.00", "-10000.00"]
    (alert,) = book.alerts(kind="control_mismatch")
    assert alert["severity"] == "critical"
    assert "receipts on 2026-01-05: the book has 10,000.00 and core banking 20,000.00" in alert["message"]
    book.day_end("2026-01-20")
    book.rebuild()
    assert [each["alert_id"] for each in book.alerts(kind="control_mismatch")] == [alert["alert_id"]]
    book.ingest(paid("B", 1))
    assert list(differences(book).values()) == [0, "0.00", "0.00", "0.00"]
    assert "control_mismatch" not in kinds(book)
    book.undo(next(book.loads())["load_id"], **TWO)
    assert "control_mismatch" in kinds(book)


def test_receipts_are_money_in_less_what_is_reversed(book):
    day = "2026-01-05"
    book.ingest(
        [
            *map(loan, "ABCD"),
            loan("E", day, principal=500_000),
            *paid("A", 1),
            *paid("B", 1),
            *paid("nobody", 1),
            event("part", "reversal", "2026-01-07", reverses="pay-A-1", amount=4000),
            event("whole", "reversal", "2026-01-07", reverses="pay-B-1"),
            event("early", "prepayment", day, "C", amount=700),
            event("off", "payoff", day, "D", amount=120_000),
            event("waived", "waiver", day, "B", principal=50),
            event("back", "refund", day, "C", amount=5),
            event("more", "disbursement", day, "C", amount=30),
            event("eod", "day_end", day, control={"receipts": 126_700, "disbursements": 500_030}),
        ]
    )
    assert set(differences(book).values()) == {"0.00"}


def test_an_opening_that_comes_late_brings_its_waiting_receipts_into_the_totals(plain):
    plain.ingest([*paid("A", 1), event("eod", "day_end", "2026-01-05", control={"receipts": 10_000})])
    assert "control_mismatch" in kinds(plain)
    plain.ingest([loan("A")])
    assert "control_mismatch" not in kinds(plain)


def test_a_file_of_totals_by_branch_is_compared_and_can_be_corrected(plain, run, write):
    plain.ingest([loan("A", branch="Pune"), loan("B", branch="Agra"), *paid("A", 1)])
    plain.day_end("2026-01-31")
    rows = ["As of,Branch,Accounts,Receipts", '2026-01-05,Pune,1,"10,000.00"']
    said = run("controls", write("totals.csv", *rows, "2026-01-05,Agra,1,10000"))
    assert "receipts for branch Agra on 2026-01-05" in said
    (row,) = plain.report("controls", options={"show": "differences"})
    assert (row["branch"], row["theirs"], row["ours"]) == ("Agra", "10000.00", "0.00")
    run("controls", write("totals.csv", *rows, "2026-01-05,Agra,1,0"))
    assert "control_mismatch" not in kinds(plain)
    assert "needs a column headed date" in run("controls", write("wrong.csv", "a,b", "1,2"), status=2)


def test_a_malformed_control_does_not_stop_the_day(plain):
    result = plain.ingest([loan("A"), event("eod", "day_end", "2026-01-05", control={"accounts": "many"})])
    assert result.closed_through == "2026-01-05"
    assert "unusable 'control'" in result.warnings[0]


TAPE = "Account No,Customer ID,Outstanding,DPD"


def test_npas_on_the_first_tape_are_an_opening_balance_and_no_voucher(run, write):
    run("import", write("may.csv", TAPE, "A,1,100000,200", "B,2,50000,75"), "--as-of", "2026-05-31")
    run("import", write("june.csv", TAPE, "A,1,100000,230", "B,2,50000,105"), "--as-of", "2026-06-30")
    (moved,) = run("report", "npa-movement", "--format", "json")
    assert [moved[name] for name in ("opening", "additions", "closing")] == [
        "100000.00",
        "50000.00",
        "150000.00",
    ]
    assert "2026-05-31" not in {row["date"] for row in run("report", "journal", "--format", "json")}
    assert "went live on 2026-05-31" in run("go-live")


def test_a_lender_may_decline_the_go_live_date_and_set_one_later(run, write):
    run("import", write("may.csv", TAPE, "A,1,100000,200"), "--as-of", "2026-05-31", "--no-go-live")
    assert run("report", "npa-movement", "--format", "json")[0]["additions"] == "100000.00"
    run("go-live", "2026-05-31")
    assert run("report", "npa-movement", "--format", "json")[0]["additions"] == "0.00"


@pytest.mark.parametrize(
    "lines",
    [
        ("Amounts in Rs lakh", "Date,Branch Name,Receipts", "2026-01-05,Pune,0.1"),
        ("Date,Branch,Receipts (Rs lakh)", "2026-01-05,Pune,0.1", "Total,,0.1"),
        ("Date,Branch,Receipts", "2026-01-05,Pune,0.1", "Amounts in lakh"),
    ],
)
def test_a_file_of_totals_is_read_in_its_own_unit_and_headings(plain, run, write, lines):
    plain.ingest([loan("A", branch="Pune"), *paid("A", 1)])
    plain.day_end("2026-01-31")
    run("controls", write("totals.csv", *lines))
    (row,) = plain.report("controls")
    assert (row["branch"], row["theirs"], row["difference"]) == ("Pune", "10000.00", "0.00")


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        (("Date,Zone,Receipts", "2026-01-05,West,5", "2026-01-05,East,0"), "again, for another 'Zone'"),
        (("type,date,principal", "account_opened,2026-01-05,5"), "as events have and totals do not"),
    ],
)
def test_a_file_that_is_not_of_the_books_totals_is_refused(plain, run, write, lines, fault):
    assert fault in run("controls", write("totals.csv", *lines), status=2)
