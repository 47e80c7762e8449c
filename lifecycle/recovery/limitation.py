"""The last day to sue (Limitation Act, 1963), for an account whose documents the book was not told of.

It runs from the oldest unpaid due. Nothing is stored for it, and no borrower wakes before its first alert.
"""

from events.values import Day, iso
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery.designations import days_stood_still
from lifecycle.rules.recovery import LIMITATION
from lifecycle.state.borrower import Account
from lifecycle.state.records import CLOSED
from lifecycle.state.recovery import RecoveryCase, Running

EXPIRY = "expiry"
_SHORTEST_MONTH_DAYS = 28


def from_default(today: BorrowerDay, account: Account) -> Running | None:
    rules, start = today.rules.recovery, account.ledger.overdue_since
    if start is None or rules.limitation is None:
        return None
    due_on = rules.limitation.end(start, rules.calendar)
    # IBC s.60(6): a moratorium is left out.
    return Running(start, due_on + days_stood_still(today, start, due_on))


def _cases(today: BorrowerDay, account: Account) -> list[RecoveryCase]:
    cases = today.borrower.recovery.cases if today.borrower.recovery else ()
    return [c for c in cases if (c.process, c.account_id) == (LIMITATION, account.account_id) and c.clocks]


def last_day(today: BorrowerDay, account: Account) -> Day | None:
    """None where no period is running, or a suit has stopped it."""
    clocks = [case.clocks.get(EXPIRY) for case in _cases(today, account)] or [from_default(today, account)]
    return min((clock.due_on for clock in clocks if clock and not clock.met), default=None)


def watch(today: BorrowerDay) -> None:
    """Called for an NPA borrower."""
    rule, record = today.rules.recovery.limitation, today.borrower.recovery
    if rule is None or not rule.alert_days or (record and record.moratorium(today.day)):
        return
    quiet_days = rule.months * _SHORTEST_MONTH_DAYS - rule.alert_days[0]
    for account in today.borrower.accounts.values():
        since = account.ledger.overdue_since
        # Most NPAs wake again long before the first alert could be due, so they need no date worked out.
        if since is None or today.wake_on < since + quiet_days:
            continue
        if account.status == CLOSED or (record and _cases(today, account)):
            continue
        clock = from_default(today, account)
        if clock is None or not today.reached(clock.due_on - rule.alert_days[0]):
            continue
        basis = f"{iso(clock.due_on)}, counted from the unpaid due of {iso(clock.started_on)} ({rule.rule})"
        if not today.reached(clock.due_on + 1):
            today.run_clock(account, LIMITATION, EXPIRY, clock.started_on, clock.due_on)
            message = f"{rule.what} by {basis}."
            today.count_down(account, f"{LIMITATION}_due", clock.due_on, rule.alert_days, message)
        elif not today.reached(clock.due_on + today.rules.alerts.flag_open_days + 1):
            message = f"With no acknowledgement or suit on record, the debt became time-barred after {basis}."
            today.warn(account, f"{LIMITATION}_overdue", "critical", message, clock.due_on)
