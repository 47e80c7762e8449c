"""Schedules that change without a restructuring. What has already fallen due stays, so none hides arrears."""

from events.models.classification import MoratoriumGranted, Revision, ScheduleRevised
from events.values import WHOLE, Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import add_months, half_up, months_between
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.contract import Contract, contract_of, scheduled
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.servicing.facilities import (
    flag_inapplicable_event,
    flag_unusable_instalment,
    has_instalments,
    named,
)
from lifecycle.state.borrower import Account


def revise_schedule(today: BorrowerDay, account: Account, event: ScheduleRevised) -> None:
    """Such as a floating-rate reset, a tranche or a sanctioned interest holiday."""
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
    if since and since < today.day and today.rules.alerts.relief_percent:
        _flag_relief(today, account, event, dues)
    replace_dues(today, account, event, dues, capitalises=event.reason == "interest_holiday")


def _flag_relief(today: BorrowerDay, account: Account, event: ScheduleRevised, dues: list[Due]) -> None:
    if not isinstance(ledger := account.ledger, TermLedger):
        return
    last, most = add_months(today.day, 12), today.rules.alerts.relief_percent
    before, after = (ledger.overdue_paise + _falling_by(last, each) for each in (ledger.future, dues))
    if (before - after) * WHOLE > before * most:
        message = (
            f"Revision {event.event_id} lowers what an account in arrears must pay in 12 months from "
            f"{rupees(before)} to {rupees(after)}, by over {percent(most)}. It may be a restructuring."
        )
        today.flag(account, "possible_restructuring", message, "high")


def _falling_by(last: Day, dues: list[Due]) -> Paise:
    return sum(due.total_paise for due in dues if due.day <= last)


def dues_to_come(today: BorrowerDay, account: Account, event: Revision) -> list[Due]:
    """Core banking often sends the whole schedule again, so its past rows are left out."""
    dues, _ = scheduled(event, account.ledger.not_yet_due_paise(), today.day)
    return [due for due in dues if due.day > today.day]


def replace_dues(
    today: BorrowerDay, account: Account, event: Revision, dues: list[Due], capitalises: bool
) -> None:
    ledger, to_repay = account.ledger, sum(due.principal_paise for due in dues)
    account.maturity = dues[-1].day
    if not isinstance(ledger, TermLedger):
        return
    owed = ledger.not_yet_due_paise()
    ledger.principal_paise += max(0, to_repay - owed)
    contract = contract_of(event.terms, owed) if event.terms else None
    flag_unusable_instalment(today, account, event, contract)
    _carry_the_period_on(ledger, dues, contract, today.day)
    account.shortened_on = None
    text = f"{len(dues)} dues from {iso(dues[0].day)} to {iso(dues[-1].day)} repay {rupees(to_repay)}"
    if to_repay > owed and capitalises:
        text += f", with {rupees(to_repay - owed)} of interest capitalised"
    elif to_repay != owed:
        outcome = "The excess is counted as lent" if to_repay > owed else "The rest has no due date"
        message = f"{event.event_id} schedules {rupees(to_repay)}, but {rupees(owed)} was yet to fall due."
        today.flag(account, "schedule_mismatch", f"{message} {outcome}.")
    today.note(account, "schedule", f"{text}. They replace the dues to come; any arrears stay.")


def _carry_the_period_on(ledger: TermLedger, dues: list[Due], contract: Contract | None, day: Day) -> None:
    """A revision between two dues loses none of the interest earned since the first of them."""
    earned, began = ledger.accrual(), ledger.period_from if ledger.future else day
    prepaid = ledger.contract is not None and ledger.contract.changed_on > began
    ledger.set_dues(dues, day, contract)
    if contract is None or contract.day_count == "period":
        ledger.period_from = began
        if contract and prepaid:  # the whole period is at the new rate, on each day's own balance
            contract.changed_on, contract.past_paise = day, earned.balance_days(day)
            ledger.work_out_again(contract, day)
    elif contract.rate and (exact := earned.balance_days(day) * earned.rate):
        now = ledger.accrual()
        contract.changed_on, contract.past_paise = (
            day,
            half_up(exact * now.divisor, earned.divisor * now.rate),
        )
        ledger.work_out_again(contract, day)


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
        account.ledger.contract = None
        for due in account.ledger.future:
            due.day = add_months(due.day, months)
        today.note(account, "schedule", f"Each due to come moves by {months} months.")
