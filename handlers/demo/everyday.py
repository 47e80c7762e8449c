"""Borrowers who pay, fall behind, slip and recover."""

from functools import partial

from events.values import Day, decimal_text
from handlers.demo import defaults
from handlers.demo.borrowers import Loan, SampleBorrower, Story
from handlers.demo.products import MICROFINANCE, PERSONAL, SHOP, VEHICLE, Product
from lifecycle.arithmetic import add_months


def ordinary(borrower: SampleBorrower, most_loans: int) -> None:
    random = borrower.random
    lateness = random.choices((0.0, 0.08, 0.4), (72, 20, 8))[0]
    for _ in range(min(most_loans, random.choices((1, 2, 3), (80, 16, 4))[0])):
        opened_on = borrower.end - random.randrange(5, 800)
        loan = borrower.lend(borrower.any_product(), opened_on)
        fate = random.random()
        if fate < 0.03:
            borrower.prepay_in_full(loan, random.randint(opened_on + 1, borrower.end))
        elif missed_on := defaults.first_missed(borrower, loan):
            borrower.pay(loan, missed_on, lateness)
            defaults.work_out(borrower, loan, missed_on)
        else:
            borrower.pay(loan, lateness=lateness)


def stops_paying(borrower: SampleBorrower, dpd: int, product: Product | None = None) -> Loan:
    """A loan whose oldest unpaid due is about `dpd` days old at the book's end."""
    first_missed: Day = borrower.end - dpd + 1
    opened_on = add_months(first_missed, -borrower.random.randint(4, 14))
    loan = borrower.lend(product or borrower.any_product(), opened_on)
    borrower.pay(loan, first_missed - 4)
    return loan


def overdue(dpd: int, borrower: SampleBorrower) -> None:
    stops_paying(borrower, dpd, VEHICLE if dpd > 400 else None)


def drags_another_loan_down(borrower: SampleBorrower) -> None:
    borrower.pay(borrower.lend(VEHICLE, borrower.end - 600))
    stops_paying(borrower, borrower.random.randint(100, 200), PERSONAL)


def slips_and_recovers(borrower: SampleBorrower) -> None:
    loan = stops_paying(borrower, 260)
    borrower.clear_arrears(loan, borrower.end - borrower.random.randint(20, 120))
    borrower.pay(loan)


def security_erodes(borrower: SampleBorrower) -> None:
    loan = stops_paying(borrower, 220, SHOP)
    borrower.event("security_valued", borrower.end - 40, loan, value=decimal_text(loan.principal_paise // 2))


def loss_is_identified(borrower: SampleBorrower) -> None:
    borrower.event("loss_identified", borrower.end - 60, stops_paying(borrower, 400, MICROFINANCE))


def reported_by_core_banking(borrower: SampleBorrower) -> None:
    paise = borrower.random.randint(2, 9) * 1_00_000_00
    loan = borrower.open(PERSONAL, borrower.end - 200, paise, tracking="reported")
    for month, dpd in enumerate((0, 0, 12, 0, 5, 35), 1):
        balance = decimal_text(paise - month * paise // 50)
        borrower.event("dpd_reported", borrower.end - 190 + 30 * month, loan, dpd=dpd, outstanding=balance)


STORIES: list[Story] = [
    *(partial(overdue, dpd) for dpd in (12, 45, 70, 80, 87, 150, 600, 1000, 1700)),
    drags_another_loan_down,
    slips_and_recovers,
    security_erodes,
    loss_is_identified,
    reported_by_core_banking,
]
