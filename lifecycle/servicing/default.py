"""Default (RBI's Prudential Framework, June 2019): any amount overdue at a day-end.

A cash credit or overdraft is in default only after `revolving_default_after_days` above its limit.
"""

from events.values import Day
from lifecycle.borrower_day import BorrowerDay
from lifecycle.rules.in_force import Rules
from lifecycle.state.borrower import Account


def days_before_default(rules: Rules, revolves: bool) -> int:
    return rules.classification.revolving_default_after_days if revolves else 0


def in_default(account: Account, day: Day, rules: Rules) -> bool:
    """At the end of `day`, to which the account has been stepped."""
    return account.ledger.dpd(day) > days_before_default(rules, account.revolves)


def default_since(today: BorrowerDay, account: Account) -> Day | None:
    """The first day of the default that stands. The borrower wakes on the day that one would begin."""
    if (counted_from := account.ledger.count()[0]) is None:
        return None
    since = counted_from + days_before_default(today.rules, account.revolves)
    today.reached(since)
    return min(since, today.day) if in_default(account, today.day, today.rules) else None
