from random import Random

import pytest

from handlers import classify
from handlers.commands.upkeep import Republish
from projections.event_log import checkpoints
from tests.handlers.stream.listener import Listener
from tests.model import merging
from tests.model.random_books import START
from tests.model.test_against_the_model import LAST_DAY, assert_totals_equal_positions, deliver
from tests.projections.storage.books import event, random_events
from tests.support import books
from tests.support.story import days_after

END = days_after(START, LAST_DAY)


def with_merges(random):
    """Chains, circles, merges on one day, of an unknown id, and reversed ones."""
    # The model has resolutions only for borrowers whose accounts are all term loans.
    events = random_events(random, 2, varied=random.choice((0, 1)))
    ids = sorted({each["borrower_id"] for each in events if "borrower_id" in each} | {"unknown"})
    for number in range(random.randint(1, 5)):
        day = days_after(START, random.choice((100, 300, random.randrange(900))))
        gone, into = random.sample(ids, 2)
        events.append(event(f"M{number}", "borrower_merged", day, borrower_id=gone, merged_into=into))
        if random.random() < 0.2:
            events.append(event(f"R{number}", "reversal", day, reverses=f"M{number}"))
    return events


def assert_equals_the_model(book, seed):
    random = Random(seed)
    events = with_merges(random)
    days = [days_after(START, offset) for offset in range(2, LAST_DAY, 7)]
    deliver(book, events, random, END)
    expected = merging.positions(events, [*days, days_after(END, 1)])
    for ours, theirs in zip([*book.accounts(*days), *book.accounts(live=True)], expected, strict=True):
        assert {name: ours[name] for name in theirs} == theirs
    assert_totals_equal_positions(book, random.choice(days))
    assert book.verify() == []
    assert book.rebuild() == 0
    assert book.verify() == []


@pytest.mark.parametrize("seed", range(4, 8))
def test_merged_ids_equal_the_day_by_day_model_however_they_are_batched(book, seed, monkeypatch):
    monkeypatch.setattr(checkpoints, "BORROWERS_A_BATCH", 1 + seed % 3)
    assert_equals_the_model(book, seed)


@pytest.mark.stores("postgresql")
def test_a_consumer_of_notices_follows_merges(book):
    books.run(book, Republish())
    listener = Listener(book)
    assert_equals_the_model(book, 20)
    listener.agrees()


@pytest.mark.parametrize("seed", range(2))
def test_ids_merged_from_the_start_have_the_figures_of_one_id(seed):
    events = random_events(Random(seed), 2)
    ids = {each["borrower_id"] for each in events if "borrower_id" in each}
    merges = [event(name, "borrower_merged", "2019-01-01", borrower_id=name, merged_into="B") for name in ids]
    as_one = [each | {"borrower_id": "B"} if "borrower_id" in each else each for each in events]
    day = days_after(START, 500)
    merged = [row | {"borrower_id": "B", "merged_into": None} for row in classify(events + merges, as_of=day)]
    assert merged == classify(as_one, as_of=day)
