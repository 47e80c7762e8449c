"""What an account would owe if it defaulted in each coming month."""

from bisect import bisect_left
from datetime import date
from functools import lru_cache

from events.values import Day, Paise
from lifecycle.arithmetic import add_months
from lifecycle.ecl.effective_rate import dues_to_come
from lifecycle.servicing.facilities import has_instalments
from lifecycle.state.borrower import Account
from lifecycle.state.records import Position

YEAR_MONTHS = 12
_MOST_MONTHS = 1560  # from the first day that an event may have to the last


@lru_cache(maxsize=64)
def month_ends(day: Day) -> tuple[Day, ...]:
    """`day`, and the end of each month from it. From a month's last day they are the calendar's."""
    if day == month_end(day):
        return tuple(add_months(day + 1, months) - 1 for months in range(_MOST_MONTHS))
    return tuple(add_months(day, months) for months in range(_MOST_MONTHS))


@lru_cache(maxsize=4096)
def month_end(day: Day) -> Day:
    return add_months(day - date.fromordinal(day).day + 1, 1) - 1


def undrawn_paise(account: Account, position: Position) -> Paise:
    if account.facility == "non_fund":
        return position.non_fund_paise
    if not account.limit_paise or account.write_off:
        return 0
    ledger = account.ledger
    # A term loan's repayments cannot be drawn again.
    repaid = ledger.principal_paise + ledger.principal_repaid_paise
    drawn = repaid if has_instalments(account) else ledger.outstanding_paise(npa=False)
    return account.ours(max(0, account.limit_paise - drawn))


def by_month(
    account: Account, position: Position, day: Day, life_months: int, most: int | None
) -> list[float]:
    """The arrears and the principal not yet due at each month's start, for at most `most` months."""
    ends, owed = month_ends(day), position.outstanding_paise
    if dues := dues_to_come(account):
        months = min(bisect_left(ends, dues[-1].day), most or _MOST_MONTHS)
        # Money held in advance meets the first dues, so the balance falls only once they pass it.
        left, at, exposures = owed + account.ours(account.ledger.held_paise), 0, list[float]()
        for start in ends[:months]:
            while dues[at].day <= start:
                left -= account.ours(dues[at].principal_paise)
                at += 1
            exposures.append(max(0, min(owed, left)))
        return exposures
    arrears = min(owed, position.overdue_paise)
    if account.maturity and account.maturity > day:
        life_months = bisect_left(ends, account.maturity)
    elif owed and arrears == owed:
        life_months = YEAR_MONTHS  # with no due to come it can still default, and its class says how likely
    months = min(life_months, most or life_months)
    return [arrears + (owed - arrears) * (life_months - month) / life_months for month in range(months)]
