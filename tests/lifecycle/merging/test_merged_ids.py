"""B1's loan L1 is NPA from 2024-05-01. B2's loan L2 has nothing due before 2030."""

from itertools import permutations

import pytest

from handlers import Book, classify
from handlers.queries.forecast import forecast
from tests.projections.storage.books import event, opening, repayment
from tests.support import books
from tests.support.story import due

on_both_stores = pytest.mark.stores("sqlite", "postgresql")


def sound(account, borrower):
    return opening(account, borrower, schedule=[due("2030-01-01", 1000)])


def merge(day="2024-06-10", gone="B2", into="B1"):
    return event(f"merge-{gone}-{into}", "borrower_merged", day, borrower_id=gone, merged_into=into)


LOANS = [opening(), sound("L2", "B2")]
UNDO = event("undo", "reversal", "2024-07-01", reverses="merge-B2-B1")
END = "2024-07-31"


def fields(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def classes(rows):
    return [row["asset_class"] for row in rows]


def closed(book, events, day=END):
    assert book.ingest(events).rejections == []
    book.day_end(day)
    assert book.verify() == []
    return book


@pytest.mark.parametrize(("gone", "into"), [("B2", "B1"), ("B1", "B2")])
def test_one_ids_npa_spreads_to_the_other_on_the_merges_day_and_no_sooner(book, gone, into):
    closed(book, [*LOANS, merge(gone=gone, into=into)])
    assert list(book.accounts("2024-06-09")) == classify(LOANS, as_of="2024-06-09")
    rows = list(book.accounts("2024-06-10"))
    assert fields(
        rows, "borrower_id", "asset_class", "class_since", "npa_date", "npa_source", "provision"
    ) == [
        ("B1", "substandard", "2024-05-01", "2024-05-01", "L1", "250.00"),
        ("B2", "substandard", "2024-06-10", "2024-05-01", "L1", "250.00"),
    ]
    assert dict(fields(rows, "borrower_id", "merged_into")) == {gone: into, into: None}
    assert fields(book.report("npa-borrowers"), "borrower_id", "accounts") == [(into, 2)]
    assert fields(book.accounts(borrower_id=into), "account_id") == [("L1",), ("L2",)]
    assert fields(book.accounts(borrower_id=into, live=True), "account_id") == [("L1",), ("L2",)]
    assert len(list(book.accounts("2024-06-09", borrower_id=into))) == 1


def test_two_npas_take_the_earlier_date_and_the_worse_class():
    later = opening("L2", "B2", schedule=[due("2024-03-01", 1000)])
    lost = event("lost", "loss_identified", "2024-06-01", account_id="L2")
    rows = classify([opening(), later, lost, merge(gone="B1", into="B2")], as_of=END)
    assert fields(rows, "asset_class", "npa_date", "npa_source") == [("loss", "2024-05-01", "L1")] * 2


def test_an_upgrade_waits_for_the_arrears_of_both_ids():
    late = opening("L2", "B2", schedule=[due("2024-06-20", 500), due("2030-01-01", 500)])
    events = [opening(), late, merge(), repayment() | {"date": "2024-06-25"}]
    events.append(repayment("L2") | {"date": "2024-07-05", "amount": 500})
    assert [classes(classify(events, as_of=day))[1] for day in ("2024-07-04", "2024-07-05")] == [
        "substandard",
        "standard",
    ]


def test_an_account_opened_later_under_the_old_id_is_the_same_borrowers(book):
    closed(book, [*LOANS, merge(), sound("L3", "B2") | {"date": "2024-07-01"}])
    rows = book.accounts(account_id="L3")
    assert fields(rows, "borrower_id", "merged_into", "asset_class") == [("B2", "B1", "substandard")]


@on_both_stores
def test_a_late_merge_corrects_history_and_its_reversal_parts_the_ids(book):
    before = list(closed(book, LOANS).accounts())
    assert book.ingest([merge()]).corrected == 1
    assert fields(book.report("corrections"), "account_id", "changed_from", "cause", "class_after") == [
        ("L2", "2024-06-10", "event merge-B2-B1", "substandard")
    ]
    assert list(closed(book, [UNDO]).accounts()) == before
    assert book.rebuild() == 0


@on_both_stores
def test_a_late_event_under_one_id_corrects_the_other(book):
    closed(book, [*LOANS, merge(gone="B1", into="B2")])
    assert classes(closed(book, [repayment()]).accounts()) == ["standard", "standard"]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_chain_of_merges_makes_one_borrower_in_any_order_of_arrival(book, order):
    parts = [[merge("2024-06-10", "B3", "B2")], [merge("2024-06-20")], [*LOANS, sound("L3", "B3")]]
    for number, day in zip(order, ("2024-06-05", "2024-06-15", END), strict=True):
        closed(book, parts[number], day)
    rows = book.accounts("2024-06-19", "2024-06-20", account_id="L3")
    assert fields(rows, "merged_into", "asset_class") == [("B2", "standard"), ("B1", "substandard")]


def test_a_merge_back_changes_nothing_and_explain_says_so(book):
    closed(book, [*LOANS, merge(), merge("2024-06-20", "B1", "B2")])
    assert list(book.accounts()) == classify([*LOANS, merge()], as_of=END)
    for account in ("L1", "L2"):
        steps = [row for row in book.explain(account) if row["step"] == "borrower_merged"]
        assert fields(steps, "date", "detail") == [
            ("2024-06-10", "Borrower ids B2 and B1 are one borrower from today, classified together as B1."),
            ("2024-06-20", "Borrower ids B1 and B2 are already one borrower, so this changes nothing."),
        ]


def test_an_open_days_event_shows_live_on_the_other_ids_account(book):
    closed(book, LOANS, "2024-06-09").ingest([merge()])
    assert classes(book.accounts(live=True, account_id="L2")) == ["substandard"]
    closed(book, [repayment() | {"date": "2024-08-01"}])
    assert classes(book.accounts(live=True, account_id="L2")) == ["standard"]


def test_an_accounts_alert_keeps_its_id_across_the_merge(book, tmp_path):
    closed(book, [*LOANS, merge("2024-04-20", "B1", "B2")])
    with Book(tmp_path / "apart.db") as apart:
        closed(apart, LOANS)
        for day in ("2024-04-19", "2024-04-20", "2024-04-30", "2024-05-01"):
            assert list(book.alerts(day)) == list(apart.alerts(day))
    assert fields(book.alerts("2024-04-20"), "kind", "borrower_id") == [("npa_near", "B1")]


def test_the_forecast_drags_the_other_ids_account_along_unless_a_payment_is_in(book):
    closed(book, [*LOANS, merge("2024-03-01", "B1", "B2")], "2024-04-01")
    assert fields(books.ask(book, forecast, 60), "borrower_id", "account_id", "dragged_along") == [
        ("B2", "L1", "L2")
    ]
    book.ingest([repayment() | {"date": "2024-04-10"}, merge("2024-04-15", "B2", "B9")])
    assert list(books.ask(book, forecast, 60)) == []


def test_a_merge_into_an_unknown_id_raises_an_alert(book):
    closed(book, [*LOANS, merge(into="B01")], "2024-06-10")
    (alert,) = book.alerts(kind="merged_id_unknown")
    assert "names B01, which had no account" in alert["message"]


def test_a_merge_into_itself_is_rejected(book):
    (rejection,) = book.ingest([merge(into="B2")]).rejections
    assert rejection.field == "merged_into"


def test_a_merge_knows_what_to_do_with_all_that_a_borrower_remembers():
    """A field added to either needs a line in `lifecycle/engine/merging.py`."""
    from lifecycle.state.borrower import Borrower, Npa

    state = "accounts npa profiles exposure_on relief recovery stepped_on flags alerts deadlines"
    state += " unhedged_loss lent cleared"
    assert {*Borrower.__struct_fields__} == {"borrower_id", "wake_on", "merged_into", *state.split()}
    assert Npa.__struct_fields__ == ("since", "source", "cause", "asset_class", "grounds", "eroded_on")
