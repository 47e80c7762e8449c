"""How a loan is repaid, so that a plan keeps it: from its terms, or else from the dues that it has."""

from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from events.models.base import Terms
from lifecycle.ledgers.schedules import DAYS_A_PERIOD, Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.planning.schedule import BULLET
from lifecycle.state.borrower import Account

# The shortest and longest gap between two dues, allowing for month ends and holidays.
_GAPS = {"monthly": (29, 33), "quarterly": (88, 94), "half_yearly": (179, 186), "yearly": (362, 368)}


class Shape(NamedTuple):
    frequency: str = "monthly"
    every_days: int | None = None
    method: str = "reducing"


def shape_of(account: Account, terms: Terms | None) -> Shape:
    if terms:
        return Shape(terms.frequency, terms.every_days, BULLET if terms.instalments == 1 else terms.method)
    if not isinstance(ledger := account.ledger, TermLedger):
        return Shape()
    dues = [due for due in (*ledger.arrears, *ledger.future[::-1]) if due.total_paise > due.charges_paise]
    if len(dues) < 2:
        is_the_only_one = (
            dues and not ledger.collected_paise and dues[0].principal_paise == ledger.principal_paise
        )
        return Shape(method=BULLET) if is_the_only_one else Shape()
    gap, method = (
        median_low(later.day - due.day for due, later in pairwise(dues)),
        _method_of(ledger.future[::-1]),
    )
    for frequency, (least, most) in _GAPS.items():
        if least <= gap <= most:
            return Shape(frequency, None, method)
    if named := next((name for name, days in DAYS_A_PERIOD.items() if days == gap), None):
        return Shape(named, None, method)
    # Two dues may be February's, or simply irregular.
    return Shape(every_days=gap, method=method) if len(dues) > 2 and gap <= 366 else Shape(method=method)


def _method_of(to_come: list[Due]) -> str:
    """The last due takes up the rounding, so it shows nothing."""
    regular = to_come[:-1]
    if regular and not any(due.principal_paise for due in regular):
        return "interest_only"
    if len(regular) < 2 or len({due.principal_paise for due in regular}) > 1:
        return "reducing"
    return "flat" if len({due.interest_paise for due in regular}) == 1 else "equal_principal"
