"""Random recoveries against the day-by-day model, and delivered late and shuffled."""

from collections import defaultdict
from random import Random

import pytest

from events.values import iso, to_day
from handlers import Book
from lifecycle.rules.rulebook import load_rulebook
from projections.reading.positions import position_row
from tests.model import daily
from tests.model.random_books import START, RandomBook
from tests.model.recovery import add_random_recovery
from tests.model.recovery_processes import PROCESSES
from tests.model.test_against_the_model import deliver
from tests.model.test_every_facility import histories
from tests.support.story import days_after

LATER = "2024-03-01"  # the directions of 2024 come into force in the months after


def random_events(seed, start=START):
    random = Random(seed)
    return add_random_recovery(RandomBook(random, start=start).events, random)


def assert_agrees(seed, start, rulebook):
    events = random_events(seed, start)
    days = [days_after(start, offset) for offset in range(1300)]
    positions, spans = defaultdict(dict), {}
    for history in histories(events, rulebook, to_day(days[-1])):
        for position in history.positions:
            positions[position.day][position.account_id] = position
        spans |= {(each.borrower_id, *key): each for key, each in history.deadlines.items()}
    ours = {
        (iso(day), each.process, each.step, each.account_id, iso(each.due_on), each.borrower_id)
        for each in spans.values()
        if each.process in (*PROCESSES, "settlement")
        for day in range(each.day, min(each.until, to_day(days[-1]) + 1))
    }
    clocks = []
    rows = daily.positions(events, days, clocks=clocks)
    assert sorted(ours ^ set(clocks), key=str)[:2] == [], f"seed {seed}"
    latest = {}
    for theirs in rows:
        day = to_day(theirs["as_of"])
        latest |= positions.pop(day, {})
        row = position_row(latest[theirs["account_id"]], day)
        assert {name: row[name] for name in theirs} == theirs, f"seed {seed}"


@pytest.mark.parametrize(("start", "seeds"), [(START, range(5)), (LATER, range(100, 105))])
def test_clocks_classes_and_provisions_agree_with_the_model_on_every_day(start, seeds):
    rulebook = load_rulebook()
    for seed in seeds:
        assert_agrees(seed, start, rulebook)


def test_the_model_and_the_generator_know_every_process_and_clock():
    processes = load_rulebook().editions[-1].recovery.processes
    assert {name: set(each.clocks) for name, each in PROCESSES.items()} == {
        name: set(each.clocks) for name, each in processes.items()
    }
    events = [event for seed in range(40) for event in random_events(seed)]
    assert {event.get("process") for event in events} >= processes.keys()
    assert {event["type"] for event in events} >= {"settlement_agreed", "settlement_cancelled", "npa_sold"}


def everything(book, days):
    reports = [list(book.report(name, days[-1], since=START)) for name in ("recovery-cases", "settlements")]

    def alerts(day):  # these two are about when things arrived, which is what differs
        return [
            each for each in book.alerts(day) if each["kind"] not in ("day_end_jumped", "event_far_ahead")
        ]

    return reports, [(list(book.accounts(day)), alerts(day), list(book.deadlines(day))) for day in days]


@pytest.mark.parametrize("seed", range(3))
def test_late_shuffled_and_repeated_steps_give_the_same_result(seed, book, tmp_path):
    events, days = random_events(seed), [days_after(START, offset) for offset in range(60, 1101, 40)]
    with Book(tmp_path / "in-order.db") as in_order:
        in_order.ingest(sorted(events, key=lambda event: event["date"]))
        in_order.day_end(days[-1])
        expected = everything(in_order, days)
    assert expected[0][0]
    deliver(book, events, Random(seed), days[-1])
    assert everything(book, days) == expected
    assert book.verify() == []
