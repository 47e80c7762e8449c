"""As of, known at, and remaking the book from its log."""

from datetime import UTC, datetime

import pytest

from events import LoanlifeError
from events.errors import StoreError
from tests.support.story import due, monthly


@pytest.fixture
def paid_up(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000), due("2030-01-01", 9000)], branch="Indore")
    story.pay("2022-02-01", 1000)
    book.ingest(story.events)
    book.day_end("2022-06-30")
    return book


def everything(book):
    reports = [list(book.report(name)) for name in ("summary", "provisions", "npa-movement")]
    return list(book.accounts()), reports, list(book.alerts()), book.explain("A")


def tamper(book, statement):
    with book._store.writing() as db:
        db.exec_driver_sql(statement)


def test_a_filed_report_can_be_reproduced_after_corrections_and_a_new_rulebook(paid_up, story, overlay):
    filed, then = everything(paid_up), datetime.now(UTC)
    story.event("reversal", "2022-07-05", reverses="E0002")
    paid_up.ingest(story.events)
    paid_up.day_end("2022-07-31")
    assert paid_up.rebuild(overlay("[provisions]\nstandard = 2")) == 1
    assert next(paid_up.accounts("2022-06-30"))["asset_class"] == "substandard"
    assert next(paid_up.accounts("2022-01-31"))["provision"] == "200.00"
    with paid_up.known_at(then) as past:
        assert everything(past) == filed
    with paid_up.known_at(then, "2022-07-31") as past:
        assert next(past.accounts("2022-07-31"))["provision"] == "36.00"


def test_a_time_before_the_book_existed_is_refused(paid_up):
    with pytest.raises(LoanlifeError, match="did not exist"), paid_up.known_at("2001-01-01"):
        pass


def test_a_day_that_is_not_closed_has_no_position(paid_up):
    with pytest.raises(LoanlifeError, match="closed through 2022-06-30"):
        list(paid_up.accounts("2022-07-01"))


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE positions SET provision_paise = provision_paise + 1",
        "DELETE FROM positions",
        "UPDATE totals SET provision_paise = 7",
        "DELETE FROM totals",
        "DELETE FROM accounts",
        "DELETE FROM borrowers",
        "UPDATE borrowers SET checkpoint = NULL",
        "UPDATE borrowers SET wake_on = wake_on + 1",
    ],
)
def test_verify_finds_damage_and_rebuild_mends_it(paid_up, damage):
    before = list(paid_up.accounts()), list(paid_up.report("summary", by="branch"))
    tamper(paid_up, damage)
    assert paid_up.verify()
    paid_up.rebuild()
    assert paid_up.verify() == []
    assert (list(paid_up.accounts()), list(paid_up.report("summary", by="branch"))) == before


@pytest.mark.parametrize("change", ["DELETE FROM log", "UPDATE log SET day = 1"])
def test_the_log_is_append_only(paid_up, change):
    with pytest.raises(StoreError, match="append-only"):
        tamper(paid_up, change)


def test_a_checkpoint_in_another_layout_is_replayed_from_the_log(book, story, monkeypatch):
    story.open("2022-01-01", monthly("2022-02-01", 12, 1000))
    book.ingest(story.events)
    book.day_end("2022-02-15")
    monkeypatch.setattr("lifecycle.state.checkpoint._LAYOUT", b"next")
    book.day_end("2022-05-02")
    assert next(book.accounts())["asset_class"] == "substandard"
    assert book.verify() == []
    assert list(book.report("corrections")) == []


def test_movements_open_where_the_last_period_closed(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000), due("2030-01-01", 9000)])
    story.pay("2022-06-01", 400)
    story.pay("2022-07-10", 600)
    book.ingest(story.events)
    book.day_end("2022-07-31")
    (first,) = book.report("npa-movement", "2022-06-30")
    (second,) = book.report("npa-movement", since="2022-07-01")
    names = "opening", "additions", "recoveries", "upgrades", "closing"
    assert [first[name] for name in names] == ["0.00", "10000.00", "400.00", "0.00", "9600.00"]
    # RBI's format leaves out of recoveries what an upgraded account paid.
    assert [second[name] for name in names] == ["9600.00", "0.00", "0.00", "9600.00", "0.00"]
    assert [
        (row["borrower_id"], row["npa_source"]) for row in book.report("npa-borrowers", "2022-06-30")
    ] == [("B1", "A")]
