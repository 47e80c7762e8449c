"""Dues, and the days on which they fall."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from msgspec import Struct

from events.models.base import Instalment
from events.values import Day, Paise
from lifecycle.arithmetic import add_months

PERIODS_A_YEAR = {
    "monthly": 12,
    "quarterly": 4,
    "half_yearly": 2,
    "yearly": 1,
    "fortnightly": 26,
    "weekly": 52,
    "daily": 365,
}
DAYS_A_PERIOD = {"fortnightly": 14, "weekly": 7, "daily": 1}


class Due(Struct, array_like=True, gc=False):
    day: Day
    principal_paise: Paise
    interest_paise: Paise = 0
    charges_paise: Paise = 0

    @property
    def total_paise(self) -> Paise:
        return self.principal_paise + self.interest_paise + self.charges_paise


def listed_dues(schedule: Iterable[Instalment]) -> list[Due]:
    """One due a date, oldest first."""
    by_day: dict[Day, Due] = {}
    for instalment in schedule:
        due = by_day.setdefault(instalment.date, Due(instalment.date, 0))
        due.principal_paise += instalment.principal
        due.interest_paise += instalment.interest
    return [by_day[day] for day in sorted(by_day) if by_day[day].total_paise]


def period_after(day: Day, frequency: str, every_days: int | None, periods: int, months: int = 0) -> Day:
    """So many periods after `months` months from `day`."""
    if days := every_days or DAYS_A_PERIOD.get(frequency):
        return add_months(day, months) + periods * days
    return add_months(day, months + periods * 12 // PERIODS_A_YEAR[frequency])


@lru_cache(maxsize=512)
def due_days(first: Day, frequency: str, every_days: int | None, count: int) -> Sequence[Day]:
    if days := every_days or DAYS_A_PERIOD.get(frequency):
        return range(first, first + days * count, days)
    return tuple(period_after(first, frequency, None, number) for number in range(count))


def first_payment_day(dues: list[Due]) -> Day:
    """The later of the first interest and the first principal."""
    principal = next((due.day for due in dues if due.principal_paise), dues[0].day)
    interest = next((due.day for due in dues if due.interest_paise), principal)
    return max(principal, interest)
