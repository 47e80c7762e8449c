from decimal import Decimal
from random import Random
from tempfile import TemporaryDirectory

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from handlers import Book
from tests.model import daily
from tests.model.random_books import START, RandomBook
from tests.support.story import days_after

LAST_DAY = 1100


def deliver(book, events, random, last_day):
    """Shuffled, partly twice, in batches, with days closing in between."""
    arrivals = events + random.sample(events, len(events) // 3)
    random.shuffle(arrivals)
    closes = sorted(days_after(START, random.randint(0, LAST_DAY)) for _ in range(4))
    while arrivals:
        size = random.choice((1, 10, 40, 400))
        assert book.ingest(arrivals[:size]).rejections == []
        del arrivals[:size]
        if closes and random.random() < 0.5:
            book.day_end(closes.pop(0))
    for day in [*closes, last_day]:
        book.day_end(day)


def total(rows, field, keep=lambda row: True):
    return sum(Decimal(row[field]) for row in rows if keep(row))


def assert_totals_equal_positions(book, day):
    rows = list(book.accounts(day))
    for line in book.report("summary", day, by="branch"):
        part = [
            r
            for r in rows
            if r["branch"] == line["branch"] and line["asset_class"] in ("total", r["asset_class"])
        ]
        assert line["accounts"] == sum(row["status"] == "open" for row in part)
        for field in ("outstanding", "overdue", "provision"):
            assert Decimal(line[field]) == total(part, field, lambda row: row["status"] == "open")
    (moved,) = (_figures(row) for row in book.report("provisions", day))
    assert (
        moved["opening"] + moved["made"] - moved["written_back"] - moved["used_for_write_offs"]
        == moved["closing"]
    )
    assert moved["closing"] == total(rows, "provision")
    (npa,) = (_figures(row) for row in book.report("npa-movement", day))
    assert (
        npa["opening"] + npa["additions"] - npa["upgrades"] - npa["recoveries"] - npa["write_offs"]
        == npa["closing"]
    )
    assert npa["closing"] == total(rows, "outstanding", lambda row: row["npa_date"])


def _figures(row):
    return {name: Decimal(value) for name, value in row.items() if name not in ("from", "as_of")}


# A smaller seed is no simpler a book, so a failure is not shrunk.
@settings(max_examples=25, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_the_book_equals_the_day_by_day_model_under_any_order_duplicates_and_batching(seed):
    random = Random(seed)
    events = RandomBook(random, early=True).events
    days = [days_after(START, offset) for offset in range(random.randrange(7), LAST_DAY, 7)]
    last_day, open_day = days_after(START, LAST_DAY), days_after(START, LAST_DAY + 1)
    expected = daily.positions(events, [*days, open_day])
    with TemporaryDirectory() as folder, Book(f"{folder}/book.db") as book:
        deliver(book, events, random, last_day)
        found = [*book.accounts(*days), *book.accounts(live=True)]
        assert len(found) == len(expected)
        for ours, theirs in zip(found, expected, strict=True):
            assert {name: ours[name] for name in theirs} == theirs
        for day in random.sample(days, 3):
            assert_totals_equal_positions(book, day)
        assert book.verify() == []
        assert book.rebuild() == 0
        assert book.verify() == []
