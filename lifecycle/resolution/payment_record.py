"""How a borrower has paid: its defaults now, and its days past due on an earlier date."""

from events.values import Day
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.base import days_past_due
from lifecycle.servicing.default import default_since
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.resolution import AccountRelief, BorrowerRelief, LateSpell


def relief_of(account: Account) -> AccountRelief:
    if account.relief is None:
        account.relief = AccountRelief()
    return account.relief


def record_of(borrower: Borrower) -> BorrowerRelief:
    if borrower.relief is None:
        borrower.relief = BorrowerRelief()
    return borrower.relief


def remember_lateness(
    today: BorrowerDay, account: Account, counted_from: Day, counted_to: Day | None
) -> None:
    """Keep yesterday's count of days if it has just ended, and a framework could ask about it."""
    if (counted_from, counted_to) == account.ledger.count():
        return
    dpd = days_past_due(counted_from, counted_to, today.day - 1)
    if dpd > today.rules.dpd_worth_remembering or account.facility == "crop_loan":
        relief_of(account).late_spells.append(LateSpell(counted_from, counted_to, today.day))


def dpd_on(account: Account, day: Day) -> int:
    """At that day's end. A count too short to matter to any framework may come out lower."""
    spells = account.relief.late_spells if account.relief else []
    counts: list[tuple[Day | None, Day | None]] = [
        (spell.counted_from, spell.counted_to) for spell in spells if day < spell.end
    ]
    if account.position:
        counts.append((account.position.counted_from, account.position.counted_to))
    counts.append(account.ledger.count())
    return max(0, *(days_past_due(*count, day) for count in counts))


def overdue_longer_than(today: BorrowerDay, account: Account, days: int) -> bool:
    counted_from, counted_to = account.ledger.count()
    if counted_from is None or (counted_to is not None and counted_to < counted_from + days):
        return False
    return today.reached(counted_from + days)


def borrower_default_since(today: BorrowerDay, signatories_only: bool = False) -> Day | None:
    """The start of the oldest default that stands, with this lender or another."""
    borrower = today.borrower
    days = [since for account in borrower.owing_accounts() if (since := default_since(today, account))]
    if record := borrower.relief:
        counted = record.signed_by if signatories_only else None
        days += [day for name, day in record.in_default_with.items() if counted is None or name in counted]
    return min(days, default=None)


def first_default_from(today: BorrowerDay, day: Day) -> Day | None:
    """As `borrower_default_since`, of the defaults that began on or after `day`."""
    borrower = today.borrower
    days = [default_since(today, account) for account in borrower.owing_accounts()]
    days += borrower.relief.in_default_with.values() if borrower.relief else ()
    return min((since for since in days if since and since >= day), default=None)
