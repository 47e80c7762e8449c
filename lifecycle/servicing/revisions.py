"""Schedules that change without a restructuring. What has already fallen due stays, so none hides arrears."""

from events.models.classification import MoratoriumGranted, Revision, ScheduleRevised
from events.values import iso, rupees
from lifecycle.arithmetic import add_months, months_between
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.schedules import Due, dues_of
from lifecycle.ledgers.term import TermLedger
from lifecycle.servicing.facilities import flag_inapplicable_event, has_instalments, named
from lifecycle.state.borrower import Account


def revise_schedule(today: BorrowerDay, account: Account, event: ScheduleRevised) -> None:
    """A floating-rate reset, a tranche or a sanctioned interest holiday."""
    if not (has_instalments(account) or account.plans):
        flag_inapplicable_event(today, account, event, f"{named(account)} has no schedule")
        return
    if not (dues := dues_to_come(today, account, event)):
        flag_inapplicable_event(today, account, event, "no principal is left to fall due")
        return
    longer = account.maturity is not None and dues[-1].day > account.maturity
    since = account.ledger.overdue_since
    if since and since < today.day and (longer or event.reason == "interest_holiday"):
        message = (
            f"Revision {event.event_id} gives more time to an account overdue since {iso(since)}. "
            "If it is a concession for financial difficulty, reverse it and send it as a plan."
        )
        today.flag(account, "revised_in_default", message)
    replace_dues(today, account, event, dues, capitalises=event.reason == "interest_holiday")


def dues_to_come(today: BorrowerDay, account: Account, event: Revision) -> list[Due]:
    """Core banking often sends the whole schedule again, so its past rows are left out."""
    return [due for due in dues_of(event, account.ledger.not_yet_due_paise()) if due.day > today.day]


def replace_dues(
    today: BorrowerDay, account: Account, event: Revision, dues: list[Due], capitalises: bool
) -> None:
    ledger, scheduled = account.ledger, sum(due.principal_paise for due in dues)
    account.maturity = dues[-1].day
    if not isinstance(ledger, TermLedger):
        return
    owed = ledger.not_yet_due_paise()
    ledger.principal_paise += max(0, scheduled - owed)
    ledger.future = dues[::-1]
    text = f"{len(dues)} dues from {iso(dues[0].day)} to {iso(dues[-1].day)} repay {rupees(scheduled)}"
    if scheduled > owed and capitalises:
        text += f", with {rupees(scheduled - owed)} of interest capitalised"
    elif scheduled != owed:
        outcome = "The excess is counted as lent" if scheduled > owed else "The rest has no due date"
        message = f"{event.event_id} schedules {rupees(scheduled)}, but {rupees(owed)} was yet to fall due."
        today.flag(account, "schedule_mismatch", f"{message} {outcome}.")
    today.note(account, "schedule", f"{text}. They replace the dues to come; any arrears stay.")


def grant_moratorium(today: BorrowerDay, account: Account, event: MoratoriumGranted) -> None:
    """RBI's COVID-19 Regulatory Package: the moratorium is left out of the count of days past due."""
    rules, ledger = today.rules.counting, account.ledger
    window = (
        f"the regulatory moratorium ran from {iso(rules.moratorium_from)} to {iso(rules.moratorium_until)}"
    )
    last = min(event.until or rules.moratorium_until, rules.moratorium_until)
    if not rules.moratorium_from <= today.day <= last:
        flag_inapplicable_event(today, account, event, f"{window}; send any other as a plan")
        return
    if event.until and event.until > last:
        today.flag(account, "moratorium_shortened", f"{event.event_id} ends on {iso(last)}: {window}.")
    # A second grant adds only the days that the first did not cover.
    first = max(today.day, (account.moratorium_until or 0) + 1)
    if first <= last:
        ledger.pause(first, last)
        account.moratorium_until = last
        text = f"The {last - first + 1} days from {iso(first)} to {iso(last)} are left out of the day count."
        today.note(account, "moratorium", text)
    if not has_instalments(account):
        return
    if isinstance(ledger, TermLedger):
        ledger.take_back_the_due_of(today.day)
    if dues := dues_to_come(today, account, event):
        replace_dues(today, account, event, dues, capitalises=True)
    elif first <= last:
        _defer(today, account, months_between(first, last + 1))
    ledger.open_day(today.day)


def _defer(today: BorrowerDay, account: Account, months: int) -> None:
    if account.maturity and account.maturity >= today.day:
        account.maturity = add_months(account.maturity, months)
    if isinstance(account.ledger, TermLedger) and account.ledger.future:
        for due in account.ledger.future:
            due.day = add_months(due.day, months)
        today.note(account, "schedule", f"Each due to come moves by {months} months.")
