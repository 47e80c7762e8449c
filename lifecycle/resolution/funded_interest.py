"""An NPA's unpaid interest that a plan makes principal: held in suspense, and income as it is repaid."""

from events.values import Paise, rupees
from lifecycle.arithmetic import half_up
from lifecycle.borrower_day import BorrowerDay
from lifecycle.state.account_details import FundedInterest
from lifecycle.state.borrower import Account
from lifecycle.state.records import OPEN

RULE = "funded_interest"


def start(today: BorrowerDay, accounts: list[Account], residual: Paise, moved: Paise) -> None:
    """Before the plan replaces the dues. What earlier plans left in suspense goes on with the new debt."""
    if not today.rules.income.funded_interest_in_suspense:
        return
    account, left = accounts[0], 0
    for each in accounts:
        if each.special and (earlier := each.special.funded_interest):
            left += earlier.paise - earlier.realised_paise
            each.special.funded_interest = None
    unpaid = sum(each.ledger.income_paise for each in accounts if each.income_suspended)
    owed = sum(each.ledger.outstanding_paise(npa=each.income_suspended) for each in accounts)
    if funded := max(0, min(unpaid, residual, residual + moved - owed)):
        today.record(account, "interest_funded", funded)
        text = f"{rupees(funded)} of unpaid interest becomes principal. It is income only as it is repaid."
        today.note(account, "income", text, RULE)
    if funded or left:
        repaid = account.ledger.principal_repaid_paise
        account.specials().funded_interest = FundedInterest(funded + left, residual, repaid)


def realise(today: BorrowerDay, account: Account, held: FundedInterest) -> None:
    """In step with the principal repaid. What is left when the loan leaves the books meets the loss."""
    repaid = min(held.debt_paise, account.ledger.principal_repaid_paise - held.repaid_before_paise)
    if (more := half_up(held.paise * repaid, held.debt_paise) - held.realised_paise) > 0:
        held.realised_paise += more
        today.record(account, "funded_interest_realised", more)
        today.note(account, "income", f"{rupees(more)} of funded interest is repaid, and so is income.", RULE)
    if account.status != OPEN:
        if left := held.paise - held.realised_paise:
            today.record(account, "funded_interest_lapsed", left)
        account.specials().funded_interest = None
