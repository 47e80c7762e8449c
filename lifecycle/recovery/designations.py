"""A borrower's standing, such as wilful defaulter, and its effect on new finance and provisions."""

from collections.abc import Iterator

from events.values import NEVER, Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import Exact, add_months, rounded
from lifecycle.borrower_day import BorrowerDay, Working
from lifecycle.recovery.debts import record_of
from lifecycle.rules.recovery import Accelerated
from lifecycle.state.borrower import Account
from lifecycle.state.machines import DOUBTFUL_1, SUBSTANDARD
from lifecycle.state.recovery import Mark, Recovery, RecoveryCase, Running


def designate(today: BorrowerDay, name: str, day: Day) -> None:
    record, rule = record_of(today.borrower), today.rules.recovery.marks[name]
    if record.mark(name, today.day):
        return
    bar = rule.title if rule.bars_resolution else ""
    record.marks.append(Mark(name, day, bar=bar, suspends=rule.suspends_enforcement))
    today.note(None, "recovery", f"The borrower is {rule.title} ({rule.rule}).")


def lift_designation(today: BorrowerDay, name: str, day: Day) -> None:
    record = record_of(today.borrower)
    if (mark := record.mark(name, day)) is None:
        return
    mark.end = day
    if today.borrower.relief:
        today.wake_tomorrow()  # today's Prudential check ran before this was lifted
    today.note(None, "recovery", f"The borrower is no longer {today.rules.recovery.marks[name].title}.")
    if mark.suspends and today.explaining:
        for case, name, clock in _pausing(today, record):
            if clock.paused_days and not clock.met:
                text = f"{case.process} {name} stood still for {clock.paused_days} days"
                account = today.borrower.accounts.get(case.account_id or "")
                today.note(account, "clock", f"{text}, and ends on {iso(clock.due_on)}.")


def _pausing(today: BorrowerDay, record: Recovery) -> Iterator[tuple[RecoveryCase, str, Running]]:
    for case in record.cases:
        if today.rules.recovery.processes[case.process].pauses:
            yield from ((case, name, clock) for name, clock in sorted(case.clocks.items()))


def days_stood_still(today: BorrowerDay, start: Day, due_on: Day) -> int:
    """The days of moratorium so far, for a clock that was not in the book to be given them as they passed."""
    days = 0
    for mark in today.borrower.recovery.marks if today.borrower.recovery else ():
        if mark.suspends and mark.start <= due_on + days:
            days += max(0, min(mark.end, today.day) - max(mark.start, start))
    return days


def give_back_paused_days(today: BorrowerDay, record: Recovery) -> None:
    """A clock that a moratorium stops ends later by each day that it has stood still."""
    if record.paused_on is not None:
        for _, _, clock in _pausing(today, record):
            if clock.due_on >= record.paused_on:
                clock.due_on += today.day - record.paused_on
                clock.paused_days += today.day - record.paused_on
        record.paused_on = today.day


def check_new_finance(today: BorrowerDay, record: Recovery, account: Account) -> None:
    """Called on the day an account opens."""
    reasons = []
    for mark in record.marks:
        rule = today.rules.recovery.marks[mark.name]
        free_on = NEVER if mark.end == NEVER else add_months(mark.end, rule.barred_months_after)
        if rule.bars_new_finance and mark.start <= account.sanctioned_on < free_on:
            until = "" if free_on == NEVER else f", which bars it until {iso(free_on - 1)}"
            reasons.append(f"the borrower was {rule.title} on {iso(mark.start)}{until} ({rule.rule})")
    if reasons:
        message = f"Sanctioned on {iso(account.sanctioned_on)}, though {'; '.join(sorted(reasons))}."
        today.flag(account, "finance_barred", message, "high")


def with_floors(
    today: BorrowerDay, account: Account, total: Exact, outstanding: Paise, working: Working | None
) -> Exact:
    rates = today.rules.provisions
    for mark in record_of(today.borrower).marks_on(today.day):
        rule = today.rules.recovery.marks[mark.name]
        rate = rule.provision_percent
        # RBI, December 2014: fresh exposure to a non-cooperative borrower is provided for as sub-standard.
        if rule.new_finance_as_substandard and account.sanctioned_on >= mark.start and not account.is_npa:
            rate = max(rate, rates.substandard_unsecured if account.unsecured else rates.substandard)
        if outstanding * rate > total:
            total = outstanding * rate
            if working is not None:
                share = f"{percent(rate)} of {rupees(outstanding)} = {rupees(rounded(total))}"
                working.add("recovery", f"raised to {share}, as the borrower is {rule.title}")
        if (
            rule.accelerated
            and (least := _accelerated(today, account, rule.accelerated, outstanding)) > total
        ):
            total = least
            if working is not None:
                text = f"raised to {rupees(rounded(total))} by its age, as the borrower is {rule.title}"
                working.add("wilful_director", text)
    return total


def _accelerated(today: BorrowerDay, account: Account, rates: Accelerated, outstanding: Paise) -> Exact:
    if account.npa_date is None:
        return 0
    if account.asset_class == SUBSTANDARD:
        if today.reached(add_months(account.npa_date, rates.after_months)):
            return outstanding * (rates.substandard_unsecured if account.unsecured else rates.substandard)
        return outstanding * rates.substandard_unsecured_at_first if account.unsecured else 0
    covered = min(outstanding, account.security_paise) if account.asset_class == DOUBTFUL_1 else 0
    return covered * rates.doubtful_1_secured + (outstanding - covered) * rates.later
