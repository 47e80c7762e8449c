"""Dues that the lender gives up. Waived is not paid: it is no collection, recovery or progress."""

from events.models.servicing import Waiver
from events.values import rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.base import Parts
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.servicing import facilities, write_offs
from lifecycle.state.borrower import Account


def waive(today: BorrowerDay, account: Account, event: Waiver) -> None:
    asked = Parts(event.charges, event.interest, event.principal)
    waived = _cancel(today, account, asked)
    if waived != asked:
        beyond = (
            f"{rupees(wanted)} of {kind} against {rupees(got)} unpaid"
            for kind, wanted, got in zip(Parts._fields, asked, waived, strict=True)
            if got < wanted
        )
        message = f"Waiver {event.event_id} is for {', and '.join(beyond)}. The excess is ignored."
        today.flag(account, "waiver_exceeds_dues", message)
    if conceded := waived.principal + waived.interest:
        today.conceded[account.account_id] = today.conceded.get(account.account_id, 0) + conceded


def drop_a_remainder(today: BorrowerDay, account: Account) -> None:
    """A loan with no more than the tolerance left closes."""
    ledger = account.ledger
    left = ledger.principal_paise + ledger.income_paise
    if not (0 < left <= ledger.tolerance_paise and ledger.principal_repaid_paise):
        return
    to_come = sum(due.interest_paise for due in ledger.future) if isinstance(ledger, TermLedger) else 0
    if left + to_come <= ledger.tolerance_paise and facilities.has_instalments(account):
        ledger.foreclose(0, today.day)
        if isinstance(ledger, TermLedger):
            ledger.fall_due(Due(today.day, ledger.not_yet_due_paise()))
        today.note(account, "tolerance", f"The {rupees(left)} left is within the tolerance.")
        _cancel(today, account, Parts(left, left, left))


def _cancel(today: BorrowerDay, account: Account, asked: Parts) -> Parts:
    ledger = account.ledger
    write_offs.follow_the_ledger(today, account)
    before, income_before = ledger.waived_paise, ledger.income_paise
    waived = ledger.waive(asked, today.day)
    principal = ledger.waived_paise - before
    if record := account.write_off:
        # It comes first out of what is already off the books, or the fall would pass for a recovery.
        off_book = min(principal, record.off_book_paise)
        record.off_book_paise -= off_book
        principal -= off_book
        ledger.waived_paise = before + principal
    if principal:
        today.record(account, "principal_waived", principal)
    # An NPA's unpaid interest was never income, so waiving it only clears the memorandum.
    if (income := income_before - ledger.income_paise) and account.income_mark_paise is None:
        today.record(account, "income_waived", income)
    if any(waived):
        parts = ", ".join(f"{kind} {rupees(paise)}" for kind, paise in waived._asdict().items() if paise)
        today.note(account, "waiver", f"Cancelled from the oldest dues: {parts}. It is no receipt.")
    return waived
