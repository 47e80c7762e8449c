"""Recovery's part in a borrower's day, in the order in which the step function calls it."""

from events.models.recovery import NpaSold, RecoveryStep
from events.values import Day
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery import cases, designations, limitation, settlements
from lifecycle.recovery.debts import owing, record_of
from lifecycle.servicing import transactions
from lifecycle.servicing.dispatch import Action, on_accounts
from lifecycle.state.borrower import Account
from lifecycle.state.reasons import Reason, because


def _receive_step(today: BorrowerDay, event: RecoveryStep) -> None:
    """Only what bears on the rest of the day. The step is judged at its end, on the day's class and dues."""
    record_of(today.borrower)
    process = today.rules.recovery.processes[event.process]
    step = process.steps[event.step]
    for name in step.sets:
        designations.designate(today, name, event.date)
    if step.reports_fraud:
        # A named loan is marked even when repaid, as by `fraud_reported`: it may open again.
        named = [today.borrower.accounts[event.account_id]] if event.account_id else None
        for account in named or owing(today.borrower):
            if not account.closed_by_lender:
                transactions.report_fraud(today, account, event)


def _receive_sale(today: BorrowerDay, event: NpaSold) -> None:
    """It takes effect after the day's receipts."""
    record_of(today.borrower)


# In their order within a day.
ACTIONS: dict[str, Action] = {
    "recovery_step": _receive_step,
    "settlement_cancelled": on_accounts(settlements.cancel),
    "settlement_agreed": on_accounts(settlements.agree),
    "npa_sold": _receive_sale,
}

with_recovery_provision = designations.with_floors


def before_classification(today: BorrowerDay) -> None:
    """The day's events have acted and its money is settled."""
    if (record := today.borrower.recovery) is None:
        return
    accounts = today.borrower.accounts
    for account_id, settlement in sorted(record.settlements.items()):
        settlements.follow(today, accounts[account_id], settlement)
    for event in today.events:
        if isinstance(event, NpaSold):
            settlements.sell(today, accounts[event.account_id], event)


def npa_cause(today: BorrowerDay, account: Account) -> tuple[Day, Reason] | None:
    """Why a settlement keeps or makes the account NPA. Called only for a borrower with a recovery record."""
    settlement = record_of(today.borrower).settlements.get(account.account_id)
    if settlement and settlement.npa_date:
        return settlement.npa_date, because("settlement")
    return None


def after_classification(today: BorrowerDay) -> None:
    """Each account has its class for the day."""
    borrower = today.borrower
    if record := borrower.recovery:
        designations.give_back_paused_days(today, record)
        cases.take_the_days_steps(today)
        record.paused_on = today.day if record.moratorium(today.day) else None
        cases.watch(today)
        for account in borrower.accounts.values():
            if account.opened_on == today.day:
                designations.check_new_finance(today, record, account)
            if account.account_id in record.settlements:
                settlements.watch(today, account, record.settlements[account.account_id])
    if borrower.npa:
        limitation.watch(today)
