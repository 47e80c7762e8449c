"""How an event reaches the accounts that it is about."""

from collections.abc import Callable
from typing import Any

from lifecycle.borrower_day import BorrowerDay
from lifecycle.servicing.write_offs import recover
from lifecycle.state.borrower import Account
from lifecycle.state.records import CLOSED, OPEN

Action = Callable[[BorrowerDay, Any], None]


def on_accounts(action: Callable[[BorrowerDay, Account, Any], None]) -> Action:
    """Apply to the event's account or, where it names none, to each open account of the borrower."""

    def act(today: BorrowerDay, event: Any) -> None:
        if event.account_id is None:
            accounts = today.borrower.open_accounts()
            if not accounts:
                message = f"{event.type} {event.event_id} changed nothing: the borrower has no open account."
                today.flag(None, "no_open_account", message)
            for account in accounts:
                action(today, account, event)
        elif not (account := today.borrower.accounts[event.account_id]).closed_by_lender:
            action(today, account, event)
            if account.status == CLOSED and not (account.closed_by_lender or account.ledger.is_repaid()):
                account.set_status(OPEN)  # now, so that the day's later events reach it
        elif event.type in ("repayment", "prepayment", "payoff") and account.written_off_paise:
            recover(today, account, event.amount)
        elif event.type not in ("account_changed", "account_closed", "dpd_reported", "override_ended"):
            message = f"{event.type} {event.event_id} changed nothing: the account is closed."
            today.flag(account, "event_after_closure", message)

    return act
