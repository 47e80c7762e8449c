"""The step function against the model, weekly and on each side of every change, under each rulebook."""

from bisect import bisect_right
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import islice
from random import Random
from typing import get_args

import pytest

from events.codec.parsing import Received, parse_fields
from events.models import EVENT_TYPES
from events.models.servicing import Facility
from events.values import iso, to_day
from lifecycle.engine.step import advance, by_day
from lifecycle.rules.rulebook import built_in_names, lender_types, load_rulebook
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Borrower
from projections.reading.positions import position_row
from tests.model import daily
from tests.model.random_books import START, RandomBook
from tests.model.random_directions import with_rare_terms
from tests.model.random_ledgers import ledger_events
from tests.model.rulebooks import RULEBOOKS
from tests.support.story import days_after

# The base layer's threshold falls, and the project norms change, in the years after this.
LATER = "2024-01-01"
LATEST = "2025-12-01"
PAISA = Decimal("0.01")


def histories(events, rulebook, last_day):
    """Each borrower's days, taken one event day at a time through a saved checkpoint."""
    undone = {fields["reverses"] for fields in events if fields["type"] == "reversal"}
    standing = [each for each in events if each["type"] != "reversal" and each["event_id"] not in undone]
    owners = {
        each["account_id"]: each["borrower_id"] for each in standing if each["type"] == "account_opened"
    }
    theirs = defaultdict(list)
    for fields in standing:
        arrival = parse_fields(fields, "model", 0)
        assert isinstance(arrival, Received), arrival
        if owner := owners.get(fields["account_id"]) if "account_id" in fields else fields["borrower_id"]:
            theirs[owner].append(arrival.event)
    for borrower_id, parsed in theirs.items():
        borrower, diary = Borrower(borrower_id), by_day(parsed)
        for day in sorted({last_day, *(day for day in diary if day < last_day)}):
            yield advance(borrower, diary.get(day, ()), day, rulebook, explain=True)
            borrower = checkpoint.restore(checkpoint.save(borrower))


def book_of(seed, start):
    return RandomBook(Random(seed), varied=1, early=True, overrides=True, start=start).events


def assert_agrees(seed, rulebook, rules, start):
    assert_same_as_the_model(book_of(seed, start), seed, rulebook, rules, start)


def assert_same_as_the_model(events, seed, rulebook, rules, start):
    days = {days_after(start, offset) for offset in range(-290, 900, 7)}
    positions, income = defaultdict(list), Counter()
    for history in histories(events, rulebook, to_day(max(days))):
        for position in history.positions:
            positions[position.account_id].append(position)
            days |= {iso(position.day - 1), iso(position.day)}
        for fact in history.facts:
            income[fact.account_id, fact.kind] += fact.amount_paise
    shared = {each["account_id"] for each in events if "share" in each}
    for theirs in daily.positions(events, days, rules):
        day, own = to_day(theirs["as_of"]), positions[theirs["account_id"]]
        ours = position_row(own[bisect_right(own, day, key=lambda each: each.day) - 1], day)
        if theirs["account_id"] in shared:  # the balance that accrues is rounded to our share first
            assert abs(Decimal(ours["accrued_interest"]) - Decimal(theirs.pop("accrued_interest"))) <= PAISA
        assert {name: ours[name] for name in theirs} == theirs, f"seed {seed}"
    for account_id, own in positions.items():
        if account_id in shared:
            continue
        assert income[account_id, "write_off"] == own[-1].written_off_paise
        assert income[account_id, "recovery"] == own[-1].recovered_paise


@pytest.mark.parametrize(("start", "seeds"), [(START, range(24)), (LATEST, range(100, 102))])
def test_a_bank_agrees_with_the_model(start, seeds):
    rulebook = load_rulebook()
    for seed in seeds:
        assert_agrees(seed, rulebook, RULEBOOKS["bank"], start)


@pytest.mark.parametrize("name", sorted(RULEBOOKS.keys() - {"bank"}))
def test_each_other_rulebook_agrees_with_the_model(name):
    rulebook = load_rulebook(name)
    for number in range(2):
        assert_agrees(f"{name} {number}", rulebook, RULEBOOKS[name], LATER)


@pytest.mark.parametrize("name", sorted(RULEBOOKS.keys() & lender_types()))
def test_each_type_of_lender_agrees_with_the_model_on_loans_with_rare_terms(name):
    for seed, start in ((f"{name} {number}", day) for number, day in enumerate((LATER, LATEST))):
        events = with_rare_terms(book_of(seed, start), Random(seed))
        assert_same_as_the_model(events, seed, load_rulebook(name), RULEBOOKS[name], start)


@pytest.mark.parametrize(
    ("words", "start", "setting", "rules"),
    [
        (
            "fraud, quarter 2",
            START,
            "provisions.fraud_quarters = 4",
            RULEBOOKS["bank"] | {"fraud_quarters": 4},
        ),
        ("project restructured", START, "", RULEBOOKS["bank"]),
        ("quarters deferred", LATEST, "", RULEBOOKS["bank"]),
        ("after its maturity", START, 'extends = "strict-microfinance"', RULEBOOKS["strict-microfinance"]),
    ],
)
def test_a_rare_rule_agrees_with_the_model_on_books_that_reach_it(overlay, words, start, setting, rules):
    rulebook = load_rulebook(overlay(setting))

    def reaches_it(seed):
        told = histories(book_of(seed, start), rulebook, to_day(start) + 900)
        return any(words in note.text for history in told for note in history.notes)

    seeds = list(islice(filter(reaches_it, range(300)), 2))
    assert len(seeds) == 2
    for seed in seeds:
        assert_agrees(seed, rulebook, rules, start)


def test_the_random_books_have_every_facility_and_every_event_that_the_model_knows():
    events = [
        each
        for seed in range(150)
        for each in with_rare_terms(
            RandomBook(Random(seed), early=True, overrides=True, windows=0.4).events, Random(seed)
        )
    ]
    events += [each for seed in range(5) for each in ledger_events(Random(seed), "2021-01-01")]
    assert {each.get("facility") for each in events} >= set(get_args(Facility))
    assert set(daily.ORDER) <= {each["type"] for each in events} <= EVENT_TYPES.keys()
    assert RULEBOOKS.keys() <= set(built_in_names())
