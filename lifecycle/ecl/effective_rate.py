"""The effective rate (ECL Directions, 50 to 53): yearly and compounded, on days over 365, as XIRR is."""

from collections.abc import Callable, Sequence
from math import exp, expm1, fsum, log1p
from typing import Any

from events.models.servicing import AccountOpened
from events.values import Day
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.contract import scheduled
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.state.borrower import Account

Revision = Callable[[BorrowerDay, Account, Any], None]
# Of the logarithm of one plus the rate. Beyond them the dues cannot be a loan's.
_LEAST, _MOST = -2.0, 6.0


def rate_of(lent: float, day: Day, dues: Sequence[Due]) -> float | None:
    """The rate that discounts `dues` to `lent` on `day`, where there is one."""
    flows = [(max(0, due.day - day) / 365, due.total_paise) for due in dues]
    if lent <= 0 or not any(years and paise for years, paise in flows):
        return None
    force = 0.0
    for _ in range(100):  # Newton's method, which cannot overshoot twice on a convex curve
        value = slope = 0.0
        for years, paise in flows:
            worth = paise * exp(-force * years)
            value += worth
            slope += worth * years
        force += (step := (value - lent) / slope)
        if not _LEAST < force < _MOST:
            return None
        if abs(step) < 1e-8:
            return round(expm1(force), 10) + 0.0
    return None


def rate_at_opening(event: AccountOpened) -> float | None:
    """Where the dues repay only part of the loan, they bear that part of its fees and costs."""
    dues = scheduled(event, event.principal, event.date)[0]
    if not (repaid := sum(due.principal_paise for due in dues)):
        return None
    return rate_of(repaid * (1 + (event.costs - event.fees) / max(event.principal, repaid)), event.date, dues)


def dues_to_come(account: Account) -> list[Due]:
    """The next is first."""
    return account.ledger.future[::-1] if isinstance(account.ledger, TermLedger) else []


def resetting(revise: Revision) -> Revision:
    """ECL 50, note 4: a floating loan's rate is worked out again. Its amortised cost does not move."""

    def revise_and_reset(today: BorrowerDay, account: Account, event: Any) -> None:
        if not today.rulebook.keeps_rates:
            revise(today, account, event)
            return
        # What the dues are worth beyond their principal: interest earned, less fees not yet earned.
        premium = 0.0
        if account.effective_rate is not None:
            force = log1p(account.effective_rate)
            premium = fsum(
                due.total_paise * exp(-force * (due.day - today.day) / 365) - due.principal_paise
                for due in dues_to_come(account)
            )
        revise(today, account, event)
        dues = dues_to_come(account)
        rate = rate_of(sum(due.principal_paise for due in dues) + premium, today.day, dues)
        if rate is not None:
            account.effective_rate = rate

    return revise_and_reset
