from random import Random

import pytest

from events.errors import StoreError
from handlers.feed import relay
from handlers.processing.history_writer import HistoryWriter
from lifecycle.borrower_day import BorrowerDay
from projections.derived import totals
from projections.notices import outbox
from tests.simulator import world
from tests.simulator.run import simulate


@pytest.mark.parametrize("seed", range(3))
def test_a_book_delivered_badly_to_failing_workers_passes_its_audit(seed, location):
    assert simulate(seed, location) > 0


def test_so_does_one_on_postgresql(postgres_url):
    assert simulate(3, postgres_url) > 0


@pytest.mark.parametrize("seed", range(3))
def test_each_seed_has_every_facility_framework_and_process(seed):
    events = [event for part in world.generate(Random(seed)) for event in part.events]
    assert world.features(events) >= world.EVERYTHING


def a_borrower_wakes_a_day_late(patch):
    """The book agrees with itself, so only the independent model can see this."""
    reached = BorrowerDay.reached
    patch.setattr(BorrowerDay, "reached", lambda today, day: reached(today, day + (day > today.day + 25)))


def a_correction_leaves_the_old_figures_in_the_totals(patch):
    add = totals.Tally.add
    patch.setattr(
        totals.Tally, "add", lambda tally, moves, sign=1: add(tally, moves if sign > 0 else (), sign)
    )


def notices_are_pruned_before_they_are_sent(patch):
    def hasty(store, send, of):
        with store.reading() as db:
            numbers, notices = outbox.oldest(db, 2000, of)
        store.write(lambda db: outbox.prune(db, numbers))
        send(notices)
        return len(notices)

    patch.setattr(relay, "relay", hasty)


def an_event_does_not_tell_the_day_end_under_way(patch):
    patch.setattr(HistoryWriter, "disturb", lambda writer, days: None)


@pytest.mark.parametrize(
    "plant",
    [
        an_event_does_not_tell_the_day_end_under_way,
        a_borrower_wakes_a_day_late,
        a_correction_leaves_the_old_figures_in_the_totals,
        notices_are_pruned_before_they_are_sent,
    ],
)
def test_a_planted_fault_is_caught(plant, monkeypatch, tmp_path):
    plant(monkeypatch)
    with pytest.raises((AssertionError, StoreError)):
        for seed in range(3):
            simulate(seed, tmp_path / f"{seed}.db")
