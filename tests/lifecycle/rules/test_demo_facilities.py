from random import Random
from typing import get_args

from events.models.servicing import Facility
from events.values import iso, to_day
from handlers import classify
from handlers.demo import facilities, shared_loans
from handlers.demo.borrowers import SampleBorrower


def test_the_demo_has_every_facility_and_each_story_ends_as_it_is_told():
    events, end = [], to_day("2026-12-20")
    for number, story in enumerate(facilities.STORIES + shared_loans.STORIES):
        story(borrower := SampleBorrower(number, Random(number), end))
        events += borrower.events + borrower.late_events
    assert {event.get("facility") for event in events} >= set(get_args(Facility)) - {"term_loan"}
    assert [(row["product"], row["asset_class"]) for row in classify(events, as_of=iso(end))] == [
        ("Cash credit", "standard"),
        ("Cash credit", "sma_2"),
        ("Cash credit", "substandard"),
        ("Overdraft", "substandard"),
        ("Credit card", "sma_1"),
        ("Bill discounting", "substandard"),
        ("Bill discounting", "standard"),
        ("Crop loan", "standard"),
        ("Crop loan", "substandard"),
        ("Bank guarantee", "sma_1"),
        ("Home loan", "standard"),
        ("Vehicle loan", "standard"),
        ("Loan against deposit", "standard"),
        ("Personal loan", "substandard"),
        ("Business loan", "substandard"),
        ("Business loan", "sma_2"),
        ("Vehicle loan", "substandard"),
        ("Microfinance", "doubtful_1"),
        ("Project loan", "standard"),
        ("Vehicle loan", "substandard"),
        ("Vehicle loan", "sma_1"),
    ]
