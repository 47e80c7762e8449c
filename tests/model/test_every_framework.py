"""The step function against the model, under every framework."""

from collections import Counter
from random import Random

import pytest

from lifecycle.rules.rulebook import load_rulebook
from lifecycle.state.machines import RESOLUTION_STATES
from tests.model.random_books import START, RandomBook
from tests.model.random_directions import with_rare_terms
from tests.model.rulebooks import BANK, RULEBOOKS
from tests.model.test_every_facility import assert_same_as_the_model, histories

# Seed 38 is the first with a plan under rf1-personal, and has one under msme-2020.
BOOKS = [(START, [*range(18), 38]), ("2026-06-01", range(2))]


@pytest.mark.parametrize(("start", "seeds"), BOOKS)
def test_every_framework_agrees_with_the_model(start, seeds):
    rulebook = load_rulebook()
    for seed in seeds:
        events = RandomBook(Random(seed), windows=1, start=start).events
        assert_same_as_the_model(events, seed, rulebook, BANK, start)


@pytest.mark.parametrize("name", ["bank", "rrb", "hfc", "nbfc-middle", "nbfc-small"])
def test_each_type_of_lenders_restructuring_agrees_with_the_model(name):
    for seed in (f"{name} {number}" for number in range(2)):
        events = with_rare_terms(RandomBook(Random(seed), windows=1, start=START).events, Random(seed))
        assert_same_as_the_model(events, seed, load_rulebook(name), RULEBOOKS[name], START)


def test_those_books_reach_every_state_and_a_plan_under_every_framework():
    rulebook, reached = load_rulebook(), Counter()
    for start, seeds in BOOKS:
        for seed in seeds:
            for history in histories(
                RandomBook(Random(seed), windows=1, start=start).events, rulebook, 741000
            ):
                reached.update((move.to_state, move.framework) for move in history.transitions)
    assert {state for state, _ in reached} >= set(RESOLUTION_STATES[1:]) - {"declined"}
    assert {name for state, name in reached if state == "implemented"} == rulebook.frameworks
