"""What a borrower owes, whether or not it is still on the books."""

from events.values import Day, Paise
from lifecycle.arithmetic import add_months
from lifecycle.rules.recovery import RecoveryRules
from lifecycle.servicing.profiles import kind_on
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.records import CLOSED
from lifecycle.state.recovery import Recovery

_MSME_SECTORS = ("micro_small", "medium")


def record_of(borrower: Borrower) -> Recovery:
    if borrower.recovery is None:
        borrower.recovery = Recovery()
    return borrower.recovery


def owing(borrower: Borrower, account_id: str | None = None) -> list[Account]:
    """One account or all of them, leaving out those closed. A written-off debt is still owed."""
    accounts = borrower.accounts
    chosen = [accounts[account_id]] if account_id else [accounts[name] for name in sorted(accounts)]
    return [account for account in chosen if account.status != CLOSED]


def dues_paise(account: Account) -> Paise:
    """All the principal, with the interest and charges that have fallen due."""
    return account.ledger.outstanding_paise(npa=False)


def exposure_paise(borrower: Borrower) -> Paise:
    return sum(account.exposure_paise for account in owing(borrower))


def is_msme(borrower: Borrower, day: Day) -> bool:
    return kind_on(borrower, day) == "msme" or any(each.sector in _MSME_SECTORS for each in owing(borrower))


def is_sued(borrower: Borrower, account: Account) -> bool:
    """A suit on the account is filed and has not ended."""
    return any(
        (case.process, case.account_id, case.ended_on) == ("suit", account.account_id, None)
        and case.taken.keys() & {"tribunal_application", "civil_suit"}
        for case in (borrower.recovery.cases if borrower.recovery else ())
    )


def is_quick_mortality(rules: RecoveryRules, account: Account) -> bool:
    """It turned NPA soon after its sanction."""
    last_day = add_months(account.sanctioned_on, rules.lists.quick_mortality_months)
    return account.sanctioned_on <= (account.npa_date or 0) <= last_day
