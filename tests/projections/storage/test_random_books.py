"""Random books on PostgreSQL, against the same books on SQLite."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

from handlers import Book, classify
from tests.model.random_books import START
from tests.model.test_against_the_model import LAST_DAY, assert_totals_equal_positions, deliver
from tests.projections.storage.books import random_events
from tests.support.story import days_after

END = days_after(START, LAST_DAY)


def test_postgresql_gives_the_rows_that_sqlite_gives(postgres_url, tmp_path):
    seed = 0
    events = random_events(Random(seed), 5)
    days = [days_after(START, offset) for offset in range(seed, LAST_DAY, 45)]
    with Book(postgres_url) as ours, Book(tmp_path / "book.db") as theirs:
        for book in (ours, theirs):
            deliver(book, events, Random(seed), END)
        assert list(ours.accounts(*days)) == list(theirs.accounts(*days))
        assert list(ours.accounts(live=True)) == list(theirs.accounts(live=True))
        for day in days:
            assert list(ours.alerts(day)) == list(theirs.alerts(day))
            assert list(ours.deadlines(day)) == list(theirs.deadlines(day))
        assert_totals_equal_positions(ours, days[10])
        assert ours.verify() == []
        assert ours.rebuild() == 0
        assert ours.verify() == []


def test_two_writers_a_day_end_and_a_file_ingest_at_once_equal_classify(postgres_url, loanlife):
    random = Random(1)
    events = random_events(random, 4)
    arrivals = events + random.sample(events, len(events) // 2)
    random.shuffle(arrivals)
    file = loanlife.folder / loanlife.write(arrivals[2::3])

    def write(share):
        with Book(postgres_url) as book:
            batches = (share[start : start + 10] for start in range(0, len(share), 10))
            return sum(book.ingest(batch).stored for batch in batches)

    def load():
        with Book(postgres_url) as book:
            return book.ingest(file).stored

    def close():
        with Book(postgres_url) as book:
            for offset in range(100, LAST_DAY + 1, 100):
                book.day_end(days_after(START, offset))
        return 0

    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(write, arrivals[0::3]), pool.submit(write, arrivals[1::3])]
        jobs += [pool.submit(load), pool.submit(close)]
        assert sum(job.result() for job in jobs) == len(events)
    with Book(postgres_url) as book:
        for day in (days_after(START, 400), END):
            assert list(book.accounts(day)) == classify(events, as_of=day)
        assert book.verify() == []
