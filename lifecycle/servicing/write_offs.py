"""Write-offs, whole and partial, and what is recovered afterwards (RBI's IRAC Directions)."""

from events.models.classification import WrittenOff
from events.values import Paise, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.reported import ReportedLedger
from lifecycle.servicing import income
from lifecycle.state.borrower import Account, WriteOff
from lifecycle.state.records import CLOSED, OPEN, WRITTEN_OFF


def write_off(today: BorrowerDay, account: Account, event: WrittenOff) -> None:
    """The day's receipts must be settled first."""
    follow_the_ledger(today, account)
    on_book = _on_book(account)
    amount = on_book if event.amount is None else min(event.amount, on_book)
    if not amount:
        message = (
            f"Write-off {event.event_id} changed nothing: no advance was left to write off, or none given."
        )
        today.flag(account, "write_off_mismatch", message)
        return
    if event.amount is not None and event.amount > on_book + account.ledger.income_paise:
        message = (
            f"Write-off {event.event_id} is for {rupees(event.amount)}, but the advance was "
            f"{rupees(on_book)}. Only that is written off."
        )
        today.flag(account, "write_off_mismatch", message)
    record = account.write_off = account.write_off or WriteOff(today.day, plans_seen=len(account.plans))
    record.off_book_paise += amount
    record.technical_paise += amount if event.technical else 0
    record.on_book_paise = on_book - amount
    account.set_status(OPEN if record.on_book_paise else WRITTEN_OFF)
    _book(today, account, amount, on_book, "technical" if event.technical else "actual")


def write_off_and_close(today: BorrowerDay, account: Account, amount_paise: Paise, kind: str) -> None:
    """End the debt after a settlement or a sale, which `kind` names.

    `amount_paise` of the advance is written off, and the rest of it counts as received.
    """
    follow_the_ledger(today, account)
    on_book = _on_book(account)
    if amount := min(amount_paise, on_book):
        _book(today, account, amount, on_book, kind)
    account.write_off = None
    account.set_status(CLOSED)
    account.closed_by_lender = True


def technical_part_paise(today: BorrowerDay, account: Account) -> Paise:
    """What a partial technical write-off took off the books, where the rules still count it."""
    if account.write_off is None or account.status != OPEN:
        return 0
    counts = today.rules.provisions.after_technical_write_off != "on_the_balance"
    return min(account.write_off.technical_paise, account.write_off.off_book_paise) if counts else 0


def _on_book(account: Account) -> Paise:
    # Unpaid interest is reversed from income, so only the rest is written off.
    return account.advance_paise(npa=True) if account.status != WRITTEN_OFF else 0


def _book(today: BorrowerDay, account: Account, amount: Paise, on_book: Paise, kind: str) -> None:
    income.suspend(today, account)
    account.written_off_paise += amount
    today.record(account, "write_off", amount, manner=kind, left_paise=on_book - amount)
    text = f"{rupees(amount)} of the advance of {rupees(on_book)} is written off ({kind})."
    today.note(account, "write_off", text)


def recover(today: BorrowerDay, account: Account, paise: Paise) -> None:
    """Money received on a debt that is off the books."""
    if paise:
        account.recovered_paise += paise
        today.record(account, "recovery", paise)
        total = f"{rupees(account.recovered_paise)} of the {rupees(account.written_off_paise)} written off"
        today.note(account, "recovery", f"{rupees(paise)} is a recovery. In all, {total} is recovered.")


def follow_the_ledger(today: BorrowerDay, account: Account) -> None:
    """Receipts go first to the part still on the books. Beyond it they are recoveries."""
    if (record := account.write_off) is None:
        return
    owed = account.ledger.outstanding_paise(npa=True)
    if account.status == WRITTEN_OFF:
        record.off_book_paise, record.plans_seen = owed, len(account.plans)
        if account.income_mark_paise is not None:
            # Its receipts are recoveries, so they are not interest income too.
            account.income_mark_paise = account.ledger.income_received_paise
        return
    if record.plans_seen != len(account.plans):
        # What a plan waives comes first out of the part that is already written off.
        record.plans_seen = len(account.plans)
        beyond_the_books = max(0, account.plans[-1].residual_paise - record.on_book_paise)
        record.off_book_paise = min(record.off_book_paise, beyond_the_books)
    record.on_book_paise = max(0, owed - record.off_book_paise)
    if not record.on_book_paise:
        income.book_receipts(today, account)
        recover(today, account, record.off_book_paise - owed)
        record.off_book_paise = owed
        account.set_status(WRITTEN_OFF)


def return_to_the_books(today: BorrowerDay, account: Account) -> None:
    """Money about to be lent on a written-off account is an advance again."""
    follow_the_ledger(today, account)
    account.set_status(OPEN)


def close_the_day(today: BorrowerDay, account: Account) -> None:
    """A written-off debt counts as arrears until nothing is owed on it."""
    follow_the_ledger(today, account)
    ledger = account.ledger
    if isinstance(ledger, ReportedLedger) and not ledger.outstanding_paise(npa=False):
        # Reports of a written-off account are not believed when they clear it, but its receipts are.
        ledger.overdue_since, ledger.stands_still_at, ledger.overdue_paise = None, None, 0
    if ledger.is_repaid():
        account.write_off = None
    elif not (ledger.principal_paise or ledger.income_paise or ledger.principal_repaid_paise):
        account.write_off, account.closed_by_lender = None, True  # all of it was waived
        account.set_status(CLOSED)
