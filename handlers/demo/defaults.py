"""Loans that default at any age, and what comes of them. They give a loss model its history."""

from events.values import Day, decimal_text
from handlers.demo.borrowers import Loan, SampleBorrower
from lifecycle.arithmetic import add_months

# The chance that each instalment is the first to go unpaid for good.
_UNSECURED_CHANCE, _SECURED_CHANCE = 0.003, 0.0012
_CURED_SHARE = 0.25


def first_missed(borrower: SampleBorrower, loan: Loan) -> Day | None:
    chance = _SECURED_CHANCE if loan.product.security_percent else _UNSECURED_CHANCE
    fallen = (due.day for due in loan.dues if due.day <= borrower.end)
    return next((day for day in fallen if borrower.random.random() < chance), None)


def work_out(borrower: SampleBorrower, loan: Loan, missed_on: Day) -> None:
    """Some clear their arrears. The others repay a part, more with security, and the rest is written off."""
    random = borrower.random
    day = add_months(missed_on, random.randint(4, 8)) + 9
    if random.random() < _CURED_SHARE:
        borrower.clear_arrears(loan, day)
        borrower.pay(loan)
        return
    share = random.uniform(0.45, 0.85) if loan.product.security_percent else random.uniform(0.02, 0.3)
    borrower.event("prepayment", day, loan, amount=decimal_text(int(loan.owed_paise * share) // 100 * 100))
    borrower.event("written_off", day + random.randint(30, 90), loan)
