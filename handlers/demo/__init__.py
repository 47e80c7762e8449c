"""A seeded generator of a believable book. Every name in it is invented."""

from collections.abc import Iterator
from itertools import chain
from random import Random

from events.values import Day
from handlers.demo import calamities, everyday, facilities, recoveries, resolutions, shared_loans
from handlers.demo.borrowers import Fields, SampleBorrower, Story
from handlers.runtime import clock

DEFAULT_SEED = 1

_ONE_BORROWER_IN = 25
# Told in turn, so that a book of a few hundred accounts already shows every one.
STORIES: list[Story] = [
    *calamities.STORIES,
    *everyday.STORIES,
    *facilities.STORIES,
    *recoveries.STORIES,
    *resolutions.STORIES,
    *shared_loans.STORIES,
]


def business_date() -> Day:
    """The last closed day of the demo: yesterday, so that today is the open day."""
    return clock.today() - 1


def sample_borrowers(accounts: int, seed: int, end: Day) -> Iterator[SampleBorrower]:
    """Borrowers with `accounts` accounts between them, and their events up to `end`."""
    opened = number = 0
    while opened < accounts:
        number += 1
        borrower = SampleBorrower(number, Random(f"{seed} {number}"), end)
        # The first borrowers tell every story once. After that they are as rare as in a real book.
        if number <= len(STORIES):
            STORIES[number - 1](borrower)
        elif number % _ONE_BORROWER_IN == 0:
            STORIES[number // _ONE_BORROWER_IN % len(STORIES)](borrower)
        else:
            everyday.ordinary(borrower, accounts - opened)
        if opened + len(borrower.loans) <= accounts:
            opened += len(borrower.loans)
            yield borrower


def sample_events(accounts: int, seed: int = DEFAULT_SEED, end: Day | None = None) -> Iterator[Fields]:
    borrowers = sample_borrowers(accounts, seed, end or business_date())
    return chain.from_iterable(borrower.events + borrower.late_events for borrower in borrowers)
