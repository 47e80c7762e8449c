"""A borrower's next slip to NPA and the payment that prevents it, cheaply enough for every day-end."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from events.values import NEVER, Day, Paise
from lifecycle.forecast.simulation import least_payments, slips, source_of
from lifecycle.forecast.slip_formula import cure_paise, is_plain, slip_day
from lifecycle.ledgers.base import Ledger
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.records import OPEN, Position

# How far ahead the watch list is complete.
WATCH_DAYS = 90
# A cure takes trials for each late account, and each trial steps them all. A larger one would stall day-end.
_LARGEST_SEARCH = 10_000


class NextSlip(NamedTuple):
    """A borrower's row of the watch list. The balances are those of all the accounts that would slip."""

    borrower_id: str
    slips_on: Day
    account_id: str
    cure_paise: Paise | None  # None where no payment prevents it, or the search is too large
    accounts: int
    overdue_paise: Paise
    outstanding_paise: Paise
    branch: str
    product: str
    sector: str


def next_slip(borrower: Borrower, rulebook: Rulebook) -> NextSlip | None:
    if borrower.wake_on == NEVER:
        return None
    return (by_formula if is_plain(borrower) else by_the_engine)(borrower, rulebook)


def _horizon(borrower: Borrower) -> Day:
    # The row is worked out again when the borrower wakes, and has to be complete until then.
    return borrower.wake_on + WATCH_DAYS - 1


def by_the_engine(borrower: Borrower, rulebook: Rulebook) -> NextSlip | None:
    if all(account.is_npa for account in borrower.open_accounts()):
        return None
    before = {name: _balances(account) for name, account in borrower.accounts.items()}
    ahead = checkpoint.restore(checkpoint.save(borrower))
    assert ahead
    slip = next(slips(ahead, (), min(_horizon(borrower), NEVER - 1), rulebook), None)
    if slip is None:
        return None
    late = sum(bool(each.ledger.overdue_since or each.working_capital) for each in ahead.owing_accounts())
    affordable = late * len(ahead.accounts) <= _LARGEST_SEARCH
    payments = least_payments(slip, (), slip.day, rulebook) if affordable else None
    cure = None if payments is None else sum(payments.values())
    return _row(
        borrower, slip.day, source_of(slip), cure, [before[each.account_id] for each in slip.accounts]
    )


def _balances(account: Account) -> tuple[Paise, Paise]:
    return account.ledger.overdue_paise, account.outstanding_paise


def _row(
    borrower: Borrower,
    day: Day,
    source: Account | Position,
    cure: Paise | None,
    balances: Sequence[tuple[Paise, Paise]],
) -> NextSlip:
    overdue, outstanding = map(sum, zip(*balances, strict=True))
    where = source.branch, source.product, source.sector
    return NextSlip(
        borrower.borrower_id, day, source.account_id, cure, len(balances), overdue, outstanding, *where
    )


def by_formula(borrower: Borrower, rulebook: Rulebook) -> NextSlip | None:
    """What `by_the_engine` gives for a plain borrower, at a small part of its cost."""
    if borrower.npa:
        return None
    today, horizon = borrower.stepped_on, _horizon(borrower)
    day, late = horizon, list[Account]()
    for account in borrower.accounts.values():
        if account.status != OPEN:
            continue
        if account.working_capital and _tests_change(today, horizon, rulebook):
            return by_the_engine(borrower, rulebook)
        if (own := slip_day(account, today, rulebook)) <= day:
            day, late = own, [*late, account] if own == day else [account]
    if not late:
        return None
    accounts = borrower.open_accounts()
    if any(_may_change_first(account.ledger, day, rulebook) for account in accounts):
        return by_the_engine(borrower, rulebook)
    cures = [cure_paise(account, today, day, rulebook) for account in late]
    cure = None if None in cures else sum(filter(None, cures))
    source = min(late, key=attrgetter("account_id"))
    return _row(borrower, day, source, cure, [_balances(account) for account in accounts])


def _tests_change(today: Day, horizon: Day, rulebook: Rulebook) -> bool:
    later = (rulebook.on(start) for start in rulebook.starts if today < start <= horizon)
    return any(rules.revolving != rulebook.on(today).revolving for rules in later)


def _may_change_first(ledger: Ledger, day: Day, rulebook: Rulebook) -> bool:
    """Money in hand may settle dues or close the account, and a short threshold brings in dues to come."""
    next_due = ledger.next_due_day()
    return next_due <= day and bool(ledger.held_paise or rulebook.day_count_turns_npa(next_due) <= day)
