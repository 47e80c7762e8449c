"""CRILC: when large borrowers are reported, and whether each was in default."""

from collections.abc import Sequence
from datetime import date

from events.values import Day
from lifecycle.rules.in_force import Rules
from lifecycle.rules.periods import WEEKDAYS
from lifecycle.rules.recovery import RecoveryRules
from lifecycle.servicing.default import days_before_default
from lifecycle.servicing.facilities import REVOLVING
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import CLOSED, Position


def reporting_days(rules: RecoveryRules, day: Day) -> tuple[Day, Day]:
    """The last two up to `day`: each week's Friday, or the working day before it."""
    friday = day + (WEEKDAYS.index(rules.lists.crilc_weekday) - date.fromordinal(day).weekday()) % 7
    while (latest := rules.calendar.on_or_before(friday)) > day:
        friday -= 7
    while (previous := rules.calendar.on_or_before(friday)) == latest:
        friday -= 7
    return previous, latest


def last_in_default(
    borrower: Borrower, history: Sequence[Position], rules: Rules, first: Day, last: Day
) -> Day | None:
    """The last day-end from `first` to `last` at which any account was in default."""
    found, ends = [], dict[str, Day]()
    for position in sorted(history, key=lambda position: -position.day):
        end, ends[position.account_id] = ends.get(position.account_id, last), position.day - 1
        account = borrower.accounts[position.account_id]
        revolved = account.facility in REVOLVING and not any(p.implemented_on <= end for p in account.plans)
        allowed = days_before_default(rules, revolved)
        if end >= first and position.status != CLOSED and position.dpd(end) > allowed:
            found.append(end)
    return max(found, default=None)
