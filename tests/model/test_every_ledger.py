from random import Random

import pytest

from handlers import classify
from tests.model import daily
from tests.model.random_books import START
from tests.model.random_ledgers import ledger_events
from tests.model.test_against_the_model import assert_totals_equal_positions, deliver
from tests.support.story import days_after

DAYS = [days_after(START, offset) for offset in range(45, 600, 11)]


def many(seeds):
    events = []
    for seed in seeds:
        for event in ledger_events(Random(seed), START, f"B{seed}"):
            events.append(
                event | {name: f"{seed}{event[name]}" for name in ("event_id", "reverses") if name in event}
            )
    return events


def assert_agrees(rows, expected):
    for ours, theirs in zip(rows, expected, strict=True):
        assert {name: ours[name] for name in theirs} == theirs


def test_every_method_and_day_count_agrees_with_a_ledger_that_accrues_each_night(book):
    events = many(range(40))
    book.ingest(events)
    book.day_end(DAYS[-1])
    assert_agrees(book.accounts(*DAYS), daily.positions(events, DAYS))


@pytest.mark.stores("sqlite", "postgresql")
def test_splits_payoffs_and_part_reversals_give_one_book_in_any_order(book):
    events = many(range(100, 108))
    deliver(book, events, Random(1), "2023-12-31")
    assert list(book.accounts(DAYS[20])) == classify(events, as_of=DAYS[20])
    assert_agrees(book.accounts(*DAYS), daily.positions(events, DAYS))
    assert_totals_equal_positions(book, DAYS[20])
    assert (book.verify(), list(book.rejects()), book.rebuild()) == ([], [], 0)
