"""Income recognition (RBI's IRAC Directions): an NPA's interest and charges are income only when received."""

from events.values import Paise, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.state.borrower import Account
from lifecycle.state.records import CLOSED


def recognise(today: BorrowerDay, account: Account) -> None:
    """Runs after classification, for an account whose income is suspended or was until today."""
    ledger, before = account.ledger, account.position
    book_receipts(today, account)
    was_suspended = account.income_mark_paise is not None
    account.income_mark_paise = ledger.income_received_paise if account.income_suspended else None
    unpaid = ledger.income_paise
    if not unpaid or account.status == CLOSED:
        return
    if not account.income_suspended:
        _book(
            today, account, "income_recognised", unpaid, "is income again: the account performs", on="upgrade"
        )
    elif before is None:
        # This book never took it to income, so it has nothing to reverse.
        today.note(
            account, "income", f"{rupees(unpaid)} of unpaid interest and charges is held in memorandum."
        )
    elif not was_suspended:
        _book(today, account, "income_reversed", unpaid, "is unpaid, and is reversed from income")
    elif today.explaining and account.ours(unpaid) > before.unrealised_paise:
        today.note(account, "income", f"Interest and charges held in memorandum rise to {rupees(unpaid)}.")


def suspend(today: BorrowerDay, account: Account) -> None:
    """Before a write-off, which may close the account before the day's classification sees it."""
    book_receipts(today, account)
    if account.income_mark_paise is None:
        account.income_mark_paise = account.ledger.income_received_paise
        if (unpaid := account.ledger.income_paise) and account.position:
            _book(today, account, "income_reversed", unpaid, "is unpaid, and is reversed from income")


def book_receipts(today: BorrowerDay, account: Account) -> None:
    """Take to income what has been received since it was last booked."""
    if account.income_mark_paise is not None:
        received = account.ledger.income_received_paise - account.income_mark_paise
        account.income_mark_paise += received
        if received:
            _book(
                today, account, "income_recognised", received, "is received, and so is income", on="receipt"
            )


def _book(today: BorrowerDay, account: Account, kind: str, paise: Paise, what: str, **details: str) -> None:
    today.record(account, kind, paise, **details)
    today.note(account, "income", f"{rupees(paise)} of interest and charges {what}.")
