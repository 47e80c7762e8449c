import pytest

from handlers import Book, LoanlifeError
from tests.lifecycle.ledgers.loans import INSTALMENT, lend


def pick(row, names):
    return [row[name] for name in names.split()]


@pytest.mark.parametrize(
    ("paid", "theirs", "cause"),
    [
        ("10661.00", {"dpd": 0, "principal": "110539.00", "overdue": 0}, "rounding"),
        (None, {"dpd": 0, "principal": "110538.15", "overdue": 0}, "a missing receipt"),
        (INSTALMENT, {"dpd": 3, "principal": "110538.15", "overdue": 590}, "a charge"),
        (INSTALMENT, {"dpd": 6, "principal": 120000, "overdue": INSTALMENT}, "a missing reversal"),
        (None, {"dpd": 0, "principal": 120000, "overdue": 0}, "a changed schedule"),
    ],
)
def test_drift_is_listed_with_its_first_day_and_likely_cause(story, told, paid, theirs, cause):
    lend(story)
    story.event("dpd_reported", "2025-01-31", dpd=0, principal=120000, overdue=0)
    if paid:
        story.pay("2025-02-05", paid)
    story.event("dpd_reported", "2025-02-10", **theirs)
    story.event("dpd_reported", "2025-02-11", **theirs | {"dpd": theirs["dpd"] and theirs["dpd"] + 1})
    book = told("2025-02-20")
    row, total = book.report("drift")
    assert pick(row, "account_id first_day reported_on cause") == ["A", "2025-02-10", "2025-02-11", cause]
    assert pick(total, "cause accounts overdue_gap") == ["total", 1, row["overdue_gap"]]
    assert list(book.report("drift", "2025-02-09")) == []


@pytest.mark.stores("sqlite", "postgresql")
def test_drift_ends_when_the_missing_receipt_arrives(story, told):
    lend(story)
    story.event("dpd_reported", "2025-02-10", dpd=0, principal="110538.15", overdue=0)
    row, _ = told("2025-02-20").report("drift")
    assert pick(row, "principal_gap overdue_gap our_dpd their_dpd") == ["9461.85", INSTALMENT, 6, 0]
    story.pay("2025-02-05", INSTALMENT)
    book = told("2025-02-20")
    assert list(book.report("drift")) == list(book.alerts()) == book.verify() == []


def test_by_a_setting_the_reported_figures_correct_the_ledger_on_record(story, overlay, tmp_path):
    lend(story)
    story.pay("2025-02-05", "10661.00")
    story.event("dpd_reported", "2025-02-10", dpd=0, principal="110538.15", overdue=0)
    with Book(tmp_path / "own.db", overlay('counting.reported_figures = "correct"')) as book:
        book.ingest(story.events)
        book.day_end("2025-02-20")
        assert [pick(row, "asset_class principal") for row in book.accounts()] == [["standard", "110538.15"]]
        assert [row["dpd"] for row in book.accounts("2025-02-09")] == [5]
        row, _ = book.report("drift")
        assert pick(row, "corrected cause overdue_gap") == [True, "rounding", "0.85"]
        assert any("corrected to its figures" in step["detail"] for step in book.explain("A"))


def test_a_rulebook_that_compares_no_figures_says_so_and_shows_no_empty_report(overlay, story, tmp_path):
    lend(story)
    with Book(tmp_path / "own.db", overlay('counting.reported_figures = "dpd_only"')) as book:
        book.ingest(story.events)
        book.day_end("2025-02-20")
        with pytest.raises(LoanlifeError, match="rebuild --rulebook"):
            list(book.report("drift"))
