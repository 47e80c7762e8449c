"""A lender's own limits on a plan's schedule. Breaking one needs approval, and causes no downgrade."""

from collections.abc import Iterator

from events.values import WHOLE, Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.term import TermLedger
from lifecycle.resolution.conditions import Offer
from lifecycle.rules.resolution import PlanLimits
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Plan


def deviations(today: BorrowerDay, offer: Offer, plan: Plan) -> list[str]:
    sector = offer.accounts[0].sector
    return [
        text
        for limits in today.rules.limits_for(plan.framework, sector)
        for text in _broken(today.day, offer, plan, limits)
    ]


def instalment_of(account: Account) -> Paise:
    """The next instalment under the old terms."""
    ledger = account.ledger
    if not isinstance(ledger, TermLedger):
        return 0
    coming = (due.total_paise for due in reversed(ledger.future) if due.principal_paise)
    return next(coming, 0) or max((due.total_paise for due in ledger.arrears), default=0)


def _broken(day: Day, offer: Offer, plan: Plan, limits: PlanLimits) -> Iterator[str]:
    first, last = offer.dues[0], offer.dues[-1]
    first_principal = next(due for due in offer.dues if due.principal_paise)
    # A holiday of N months skips N monthly instalments, so the next falls within N + 1.
    if (months := limits.payment_holiday_months) is not None:
        unpaid = [since for account in offer.accounts if (since := account.ledger.overdue_since)]
        with_arrears = limits.holiday_counts_arrears and unpaid
        latest = add_months(min(unpaid), months) if with_arrears else add_months(day, months + 1)
        if first.day > max(latest, add_months(day, 1)):
            counted = f", with the unpaid months since {iso(min(unpaid))}," if with_arrears else ""
            yield f"the payment holiday to {iso(first.day)}{counted} is longer than {months} months"
    months = limits.principal_holiday_months
    if months is not None and first_principal.day > add_months(day, months + 1):
        yield f"the principal holiday to {iso(first_principal.day)} is longer than {months} months"
    old, least = sum(map(instalment_of, offer.accounts)), limits.least_instalment_percent
    if least is not None and first_principal.total_paise * WHOLE < old * least:
        new = rupees(first_principal.total_paise)
        yield f"the new instalment of {new} is less than {percent(least)} of the old, {rupees(old)}"
    earliest = min(filter(None, (*offer.maturities, plan.maturity_before)), default=None)
    if (
        (months := limits.extension_months) is not None
        and earliest
        and last.day > add_months(earliest, months)
    ):
        yield f"the last due date, {iso(last.day)}, is more than {months} months after {iso(earliest)}"
