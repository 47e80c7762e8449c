"""A day-end in shards gives the book that one transaction gives, and shows nothing until it is whole."""

import json
from random import Random

import pytest

from events.errors import LoanlifeError
from handlers import Book
from handlers.commands.upkeep import Republish
from handlers.day_end import shard_work, sharing
from handlers.feed import relay
from handlers.queries.forecast import forecast
from projections.event_log import checkpoints, shards
from projections.reports import REPORTS
from projections.storage.views.definitions import VIEWS
from tests.handlers.day_end.conftest import CLOSED, THROUGH, events, half_closed, projections_at
from tests.projections.storage.books import event, opening
from tests.support import books
from tests.support.story import days_after

both_stores = pytest.mark.stores("sqlite", "postgresql")


@pytest.fixture
def in_one_transaction(tmp_path, monkeypatch):
    def make(given, through, notices=False):
        with monkeypatch.context() as patch, Book(place := tmp_path / "plain.db") as plain:
            patch.setattr(sharing, "FEW", 10**9)
            woken = loaded(plain, given, notices).day_end(through)
            return projections_at(place), woken, sent(plain)

    return make


def loaded(book, given, notices=False):
    assert not book.ingest(given).rejected
    book.day_end(CLOSED)
    if notices:
        books.run(book, Republish())
        sent(book)
    return book


def sent(book):
    """Each subject's notices in order, less what differs between any two books."""
    out = []
    while relay.relay(book._store, out.extend):
        pass
    notices = sorted((json.loads(each.value) for each in out), key=lambda each: each["sequence"])
    subject = ("borrower_id", "type", "account_id", "alert_id")
    notices.sort(key=lambda each: [each.get(name) or "" for name in subject])
    return [each | {"notice_id": "", "book": "", "generation": 0, "sequence": 0} for each in notices]


def all_that_is_shown(book):
    shown = {
        "accounts": list(book.accounts()),
        "live": list(book.accounts(live=True)),
        "alerts": list(book.alerts()),
        "deadlines": list(book.deadlines()),
        "forecast": books.ask(book, forecast, 60),
        "explained": [book.explain(row["account_id"]) for row in list(book.accounts())[:3]],
        "verified": book.verify(),
    }
    for name in REPORTS:
        try:
            shown[name] = list(book.report(name))
        except LoanlifeError as refusal:
            shown[name] = str(refusal)
    with book._store.reading() as db:
        for name in VIEWS:
            shown[name] = sorted(map(repr, db.exec_driver_sql(f"SELECT * FROM {name}")))
    return shown


@both_stores
def test_a_day_end_cut_short_shows_nothing_and_resumes_to_the_same_book(book, location, in_one_transaction):
    before = all_that_is_shown(loaded(book, events(), notices=True))
    half_closed(book, share=1)
    assert all_that_is_shown(book) == before
    assert before["verified"] == sent(book) == []
    woken = book.day_end(THROUGH)
    assert (projections_at(location), woken, sent(book)) == in_one_transaction(events(), THROUGH, True)
    assert book.verify() == []


def test_a_resumed_day_end_does_only_what_is_left(book, monkeypatch):
    half_closed(loaded(book, events()))
    with book._store.reading() as db:
        left = checkpoints.count_waking(db, shards.under_way(db).through)
    stepped, ready = [], shard_work._ready
    monkeypatch.setattr(shard_work, "_ready", lambda *args: stepped.extend(args[2]) or ready(*args))
    assert 0 < left < book.day_end(THROUGH)
    assert len(stepped) == left


@both_stores
def test_events_that_arrive_meanwhile_give_the_same_book(book, location, in_one_transaction):
    given = events()
    given.append(event("gone", "reversal", CLOSED, reverses=given[0]["event_id"]))
    Random(1).shuffle(given)
    loaded(book, given[:-90])
    for start in (90, 60, 30):
        half_closed(book, share=1)
        book.ingest(given[-start:][:30])
        assert book.verify() == []
    book.day_end(THROUGH)
    assert projections_at(location) == in_one_transaction(given, THROUGH)[0]
    assert book.verify() == []


@both_stores
def test_an_event_between_a_batchs_snapshot_and_its_commit_is_not_missed(
    book, location, in_one_transaction, monkeypatch
):
    given = events()
    late = [each for each in given if each["type"] == "repayment" and each["date"] > CLOSED]
    loaded(book, [each for each in given if each not in late])
    work_out = shard_work._work_out

    def with_a_race(db, closing, names, *sums):
        batch, theirs = work_out(db, closing, names, *sums), {name.partition("-")[0] for name in names}
        book.ingest([each for each in late if each["event_id"].partition("-")[0] in theirs])
        return batch

    with monkeypatch.context() as patch:
        patch.setattr(shard_work, "_work_out", with_a_race)
        half_closed(book, share=1)
    book.ingest(late)
    book.day_end(THROUGH)
    assert projections_at(location) == in_one_transaction(given, THROUGH)[0]
    assert book.verify() == []


@both_stores
@pytest.mark.parametrize("days", [-60, 45])
def test_a_day_end_for_another_day_takes_over(book, location, in_one_transaction, days):
    half_closed(loaded(book, events(5)))
    book.day_end(day := days_after(THROUGH, days))
    assert book.closed_through == day
    assert projections_at(location) == in_one_transaction(events(5), day)[0]


def test_a_rebuild_calls_off_a_day_end_under_way(book, location):
    before = projections_at(loaded(book, events(5))._store.location)
    closing = half_closed(book)
    assert book.rebuild() == 0
    assert shard_work.close_shards(book._store, closing, shards.ALL) == 0
    assert projections_at(location) == before


def test_checkpoints_of_an_earlier_release_are_replayed_in_the_shards(book, location, in_one_transaction):
    with loaded(book, events(5))._store.writing() as db:
        db.exec_driver_sql("UPDATE borrowers SET checkpoint = x'00' WHERE checkpoint IS NOT NULL")
    closing = half_closed(book, share=1)
    with book._store.reading() as db:
        assert checkpoints.count_waking(db, closing.through) == 0
    book.day_end(THROUGH)
    assert projections_at(location) == in_one_transaction(events(5), THROUGH)[0]


def test_other_processes_close_the_shards_that_they_are_given(book, location, in_one_transaction):
    closing = sharing.begin(loaded(book, events(5))._store, half_closed(book, share=0.2).through)
    member = sharing.Member()
    try:
        assert member.submit(sharing._close, location, closing, list(shards.ALL)).result() > 0
    finally:
        member.stop()
    book.day_end(THROUGH, cores=2)
    assert projections_at(location) == in_one_transaction(events(5), THROUGH)[0]


def test_an_account_that_passes_to_another_shard_keeps_its_notices_in_order(book):
    old, new = "first-B", "second-B"
    loaded(book, [], notices=True).ingest([opening("L1", old) | {"date": CLOSED}])
    again = opening("L1", new) | {"date": CLOSED, "event_id": "again"}
    book.ingest([event("undo", "reversal", CLOSED, reverses="open-L1"), again])
    out, slow = [], [shards.shard_of(old)]
    assert shards.shard_of(new) not in (0, *slow)
    for lanes in ([each for each in shards.ALL if each not in slow], slow) * 3:
        relay.relay(book._store, out.extend, of=lanes)
    owners = [json.loads(each.value)["borrower_id"] for each in out if each.key == "L1"]
    assert (owners[0], owners[-1]) == (old, new)
