"""Two writers on PostgreSQL. The first has done its work and not yet committed when the second starts."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from handlers import Book, classify
from handlers.importing.arrivals import arrivals_from
from handlers.ingest.batches import store_batch
from projections.storage import locks
from tests.projections.storage.books import event, opening, repayment

pytestmark = pytest.mark.stores("postgresql")

CLOSED = "2024-06-01"
REVERSAL = event("undo", "reversal", "2024-02-02", reverses="pay-L1")
MERGE = event("merge", "borrower_merged", "2024-03-01", borrower_id="B2", merged_into="B1")
UNOPENING = event("unopen", "reversal", "2024-02-02", reverses="open-L1")


def store(db, *events):
    store_batch(db, list(arrivals_from([events])))


@pytest.fixture
def beside(book, location, postgres):
    """Runs `second` on another connection while `first` is uncommitted. Returns what it gave."""

    def run(first, second, waits=True):
        with Book(location) as other, ThreadPoolExecutor(1) as pool:
            with book._store.writing(shared=True) as db:
                store(db, *first)
                job = pool.submit(second, other)
                while not job.done() and not postgres.sql("SELECT 1 FROM pg_locks WHERE NOT granted"):
                    time.sleep(0.01)
                assert job.done() != waits
            return job.result()

    return run


def assert_equals_classify(book, events):
    assert list(book.accounts(CLOSED)) == classify(events, as_of=CLOSED)
    assert book.verify() == []
    assert list(book.rejects()) == []


RACES = {
    "an event and its account's opening": ([], opening(), repayment()),
    "an event and its reversal": ([opening()], repayment(), REVERSAL),
    "two accounts of one borrower": ([opening(), opening("L2")], repayment(), repayment("L2")),
    "two openings of a new borrower": ([], opening(), opening("L2", schedule=[])),
    "an opening and the reversal of a waiting event": ([repayment()], opening(), REVERSAL),
    "an opening and its reversal": ([], opening(), UNOPENING),
    "a merge and a late event": ([opening(), opening("L2", "B2", schedule=[])], MERGE, repayment()),
    "a merge and its reversal": ([opening(), opening("L2", "B2")], MERGE, REVERSAL | {"reverses": "merge"}),
    "two merges that make a chain": (
        [opening(), opening("L3", "B3", schedule=[])],
        MERGE,
        MERGE | {"event_id": "chain", "borrower_id": "B3", "merged_into": "B2"},
    ),
    "two reversals of one event": ([opening(), repayment()], REVERSAL, REVERSAL | {"event_id": "again"}),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("race", RACES)
def test_neither_writer_misses_the_others_event(book, beside, race, order):
    earlier, *racing = RACES[race]
    first, second = racing[::order]
    book.ingest(earlier)
    book.day_end(CLOSED)
    assert beside([first], lambda other: other.ingest([second])).stored == 1
    assert_equals_classify(book, earlier + racing)


def test_writers_of_different_borrowers_do_not_wait_for_each_other(book, beside):
    book.day_end("2023-12-31")
    assert beside([opening()], lambda other: other.ingest([opening("L2", "B2")]), waits=False).stored == 1


def test_one_event_through_two_writers_is_stored_once(beside):
    result = beside([opening()], lambda other: other.ingest([opening()]))
    assert (result.stored, result.repeated, result.rejected) == (0, 1, 0)


@pytest.mark.parametrize("change", [{"event_id": "another"}, {"principal": 2000}])
def test_of_two_that_conflict_the_first_to_commit_stands(beside, change):
    (rejection,) = beside([opening()], lambda other: other.ingest([opening() | change])).rejections
    assert "conflict" in str(rejection)


def test_a_day_end_waits_for_a_writer_and_takes_in_its_events(book, beside):
    assert beside([opening()], lambda other: other.day_end(CLOSED)) == 1
    assert_equals_classify(book, [opening()])


def test_a_reader_waits_for_no_writer(book, beside):
    book.day_end(CLOSED)
    assert beside([opening()], lambda other: list(other.accounts()), waits=False) == []


def test_a_writer_that_loses_a_deadlock_tries_again(book, location):
    attempts = []

    def crosswise(mine, theirs):
        def work(db):
            attempts.append(mine)
            locks.claim(db, "account", [mine])
            while len(attempts) < 2:
                time.sleep(0.01)
            store(db, opening(theirs))

        book._store.write(work, shared=True)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(crosswise, ["L1", "L2"], ["L2", "L1"]))
    assert len(attempts) > 2
    book.day_end(CLOSED)
    assert_equals_classify(book, [opening(), opening("L2")])


@pytest.mark.stores("sqlite", "postgresql")
def test_what_was_known_at_a_time_includes_what_was_still_being_committed(book, location):
    book.day_end(CLOSED)

    def known(moment):
        with Book(location) as other, other.known_at(moment) as past:
            return [row["account_id"] for row in past.accounts()]

    with ThreadPoolExecutor(1) as pool:
        with book._store.writing(shared=True) as db:
            store(db, opening())
            job = pool.submit(known, datetime.now(UTC))
            time.sleep(0.5)
        assert job.result() == ["L1"]
