"""What a later release may change, and what it may not."""

from datetime import UTC, datetime

import pytest

from handlers.commands.upkeep import Republish
from handlers.feed.relay import relay
from lifecycle.provisioning import provisions
from lifecycle.state import reasons
from tests.support import books
from tests.support.story import monthly


@pytest.fixture
def overdue(book, story):
    story.open("2021-01-01", monthly("2021-02-01", 12, 1000))
    book.ingest(story.events)
    book.day_end("2021-03-10")
    return book


@pytest.fixture
def reword(monkeypatch):
    def change():
        monkeypatch.setitem(reasons.SENTENCES, "late", "In arrears from {}")
        reasons.because.cache_clear()

    yield change
    reasons.because.cache_clear()


def test_rewording_a_reason_restates_nothing(overdue, reword):
    books.run(overdue, Republish())
    relay(overdue._store, lambda notices: None)
    reword()
    assert overdue.verify() == []
    assert overdue.rebuild() == 0
    assert relay(overdue._store, lambda notices: None) == 0
    assert next(overdue.accounts())["reason"].startswith("In arrears from 2021-02-01")
    assert list(overdue.report("corrections")) == []


def test_a_book_goes_on_from_its_checkpoints_after_a_rewording(overdue, reword):
    reword()
    overdue.day_end("2021-04-30")
    assert overdue.verify() == []


def test_a_replay_that_differs_from_what_the_book_showed_says_so(overdue, monkeypatch, recwarn):
    then = datetime.now(UTC)
    with overdue.known_at(then):
        assert not recwarn
    monkeypatch.setattr(provisions, "rounded", lambda exact: 1)
    with pytest.warns(UserWarning, match="not what the book showed then"), overdue.known_at(then):
        pass
    overdue.rebuild()
    with pytest.warns(UserWarning, match="not what the book showed then"), overdue.known_at(then):
        pass


def test_a_field_that_was_ignored_when_stored_stays_ignored(overdue):
    reports = [
        {"event_id": name, "type": "limit_set", "date": "2021-03-01", "account_id": "A", "sequence": "first"}
        for name in ("T1", "T2")
    ]
    result = overdue.ingest(reports)
    assert (result.stored, len(result.warnings)) == (2, 1)
    assert "has an unusable 'sequence'" in result.warnings[0]
    assert overdue.ingest(reports).repeated == 2
    assert overdue.verify() == []


@pytest.mark.parametrize("order", [1, -1], ids=["target first", "reversal first"])
def test_a_reversal_that_names_another_account_acts_by_its_id_and_alerts(overdue, order):
    paid = {"event_id": "P", "type": "repayment", "date": "2021-03-01", "account_id": "A", "amount": 2000}
    reversal = {"event_id": "R", "type": "reversal", "date": "2021-03-02", "reverses": "P", "account_id": "Z"}
    for event in [paid, reversal][::order]:
        overdue.ingest([event])
    assert next(overdue.accounts())["overdue"] == "2000.00"
    assert [alert["account_id"] for alert in overdue.alerts(kind="reversal_mismatch")] == ["A"]


def test_a_changed_branch_takes_its_balance_with_it_from_its_date(overdue):
    change = {"event_id": "C", "type": "account_changed", "date": "2021-03-05", "account_id": "A"}
    overdue.ingest([change | {"branch": "Pune"}])
    assert [row["branch"] for row in overdue.accounts("2021-03-04", "2021-03-05")] == ["", "Pune"]
    by_branch = {row["branch"]: row["gross_advances"] for row in overdue.report("npa", by="branch")}
    assert (by_branch.get("", "0.00"), by_branch["Pune"]) == ("0.00", "12000.00")
    assert overdue.verify() == []
