"""A waiver, a write-off or a closure with no receipt is never a recovery or a collection."""

from decimal import Decimal

import pytest

from tests.lifecycle.ledgers.loans import lend


def pick(row, names):
    return [row[name] for name in names.split()]


def postings(book, entry):
    lines = book.report("journal", since="2025-01-01")
    return [pick(line, "account debit credit") for line in lines if line["entry"] == entry]


@pytest.mark.parametrize(
    ("kind", "fields", "recovered", "written_off"),
    [
        ("account_closed", {}, "0.00", "120000.00"),
        ("written_off", {}, "0.00", "120000.00"),
        ("waiver", {"principal": 9000}, "0.00", "9000.00"),
        ("repayment", {"amount": 9000, "principal": 9000}, "9000.00", "0.00"),
    ],
)
def test_only_money_is_a_recovery(story, told, kind, fields, recovered, written_off):
    lend(story)
    story.event(kind, "2025-06-10", **fields)
    book = told("2025-06-30")
    (row,) = book.report("npa-movement", since="2025-06-01")
    assert pick(row, "opening recoveries write_offs") == ["120000.00", recovered, written_off]
    behind = book.report("npa-movement", since="2025-06-01", cell="recoveries")
    assert sum(Decimal(each["amount"]) for each in behind) == Decimal(recovered)


def test_a_waived_due_is_not_collected_and_reaches_the_journal(story, told):
    lend(story)
    story.event("waiver", "2025-02-05", principal="461.85", interest=200)
    story.pay("2025-02-05", 10000)
    book = told("2025-02-28")
    (row,) = book.report("on-time-repayment")
    assert row["collected"] == "10000.00"
    assert postings(book, "principal_waived") == [
        ["waivers", "461.85", "0.00"],
        ["advances", "0.00", "461.85"],
    ]
    assert postings(book, "income_waived")[0] == ["interest_income", "200.00", "0.00"]


@pytest.mark.stores("sqlite", "postgresql")
def test_a_move_between_branches_is_a_transfer_and_earlier_days_keep_the_old_branch(story, told):
    lend(story)
    story.events[0]["branch"] = "North"
    story.event("account_changed", "2025-06-10", branch="South")
    book = told("2025-06-30")
    rows = book.report("npa-movement", since="2025-06-01", by="branch")
    assert [pick(row, "branch opening additions recoveries transfers closing") for row in rows] == [
        ["North", "120000.00", "0.00", "0.00", "-120000.00", "0.00"],
        ["South", "0.00", "0.00", "0.00", "120000.00", "120000.00"],
    ]
    assert [row["branch"] for row in book.accounts("2025-06-09", "2025-06-10")] == ["North", "South"]
    assert book.verify() == []
