"""Borrowers hit by three invented calamities, whose windows are open, about to close, and closed."""

from functools import partial
from typing import NamedTuple

from events.values import Day, iso
from handlers.demo.borrowers import Fields, Loan, SampleBorrower, Story
from handlers.demo.products import DAIRY, MICROFINANCE, SHOP


class Calamity(NamedTuple):
    name: str
    declared_days_ago: int
    district: str
    state: str

    def declared_on(self, borrower: SampleBorrower) -> Day:
        return borrower.end - self.declared_days_ago

    def fields(self, borrower: SampleBorrower) -> Fields:
        day = self.declared_on(borrower)
        dates = {"occurred_on": iso(day - 6), "declared_on": iso(day)}
        return {"framework": "calamity-2026", "calamity": self.name, **dates}


CYCLONE = Calamity("Coastal cyclone", 38, "Kachchh", "Gujarat")  # a week is left to invoke
FLOOD = Calamity("River flood", 129, "Barpeta", "Assam")  # six days are left to implement
LANDSLIDE = Calamity("Hill landslide", 142, "Nilgiris", "Tamil Nadu")  # its last day was a week ago


def _hit(borrower: SampleBorrower, calamity: Calamity, unpaid_from: int = 0) -> Loan:
    """A loan paid until `unpaid_from` days after the declaration."""
    day = calamity.declared_on(borrower)
    product = borrower.random.choice((MICROFINANCE, DAIRY, SHOP))
    lent_on = day - borrower.random.randrange(150, 400)
    loan = borrower.lend(product, lent_on, months=36, district=calamity.district, state=calamity.state)
    borrower.pay(loan, day + unpaid_from)
    return loan


def _step(kind: str, borrower: SampleBorrower, calamity: Calamity, loan: Loan, after_days: int) -> None:
    day = calamity.declared_on(borrower) + after_days
    borrower.event(f"resolution_{kind}", day, loan, False, **calamity.fields(borrower))


def _invoked(borrower: SampleBorrower, calamity: Calamity, unpaid_from: int = 0) -> Loan:
    loan = _hit(borrower, calamity, unpaid_from)
    _step("requested", borrower, calamity, loan, 8)
    _step("invoked", borrower, calamity, loan, borrower.random.randint(15, 30))
    return loan


def awaits_a_decision(days_ago: int, borrower: SampleBorrower) -> None:
    _step("requested", borrower, CYCLONE, _hit(borrower, CYCLONE), CYCLONE.declared_days_ago - days_ago)


def is_declined(borrower: SampleBorrower) -> None:
    loan = _hit(borrower, CYCLONE, 60)
    _step("requested", borrower, CYCLONE, loan, 4)
    _step("declined", borrower, CYCLONE, loan, 22)


def was_already_overdue(borrower: SampleBorrower) -> None:
    _invoked(borrower, CYCLONE, -70)


def awaits_its_plan(calamity: Calamity, borrower: SampleBorrower) -> None:
    _invoked(borrower, calamity, 30)


def sends_an_incomplete_plan(lacking: str, borrower: SampleBorrower) -> None:
    borrower.plan(_invoked(borrower, FLOOD, 75), borrower.end - 4, 6, **{lacking: False})


def is_implemented_on_the_last_closed_day(borrower: SampleBorrower) -> None:
    borrower.plan(_invoked(borrower, FLOOD), borrower.end, 6)


def takes_fresh_finance(borrower: SampleBorrower) -> None:
    loan = _invoked(borrower, FLOOD)
    fresh = borrower.lend(MICROFINANCE, borrower.end - 80, additional_finance=True)
    borrower.plan(loan, borrower.end - 12, 6)
    borrower.pay(fresh)


def is_too_late(borrower: SampleBorrower) -> None:
    borrower.plan(_invoked(borrower, LANDSLIDE, 90), borrower.end - 3, 3)


STORIES: list[Story] = [
    *(partial(awaits_a_decision, days) for days in (10, 25, 34)),
    is_declined,
    was_already_overdue,
    *(partial(awaits_its_plan, calamity) for calamity in (CYCLONE, FLOOD, LANDSLIDE)),
    *(partial(sends_an_incomplete_plan, lacking) for lacking in ("documented", "booked")),
    is_implemented_on_the_last_closed_day,
    takes_fresh_finance,
    is_too_late,
]
