"""Interest earned and not yet due, as a formula of the date, so that it costs no daily write."""

from datetime import date
from typing import NamedTuple

from events.values import Day, Paise
from lifecycle.arithmetic import half_up


class Accrual(NamedTuple):
    """(past + balance x the days from `since`) x rate / divisor, rounded to a multiple of the step."""

    since: Day
    balance_paise: Paise
    past_paise: int  # the period's earlier balances, each times its days
    rate: int
    divisor: int
    step_paise: Paise
    months_of_30: int  # 1 where every month has 30 days

    def balance_days(self, day: Day) -> int:
        """Up to `day`, and not including it."""
        return self.past_paise + self.balance_paise * max(0, days_between(self.since, day, self.months_of_30))

    def on(self, day: Day) -> Paise:
        return to_step(self.balance_days(day) * self.rate, self.divisor, self.step_paise)


NO_ACCRUAL = Accrual(0, 0, 0, 0, 1, 1, 0)


def to_step(numerator: int, denominator: int, step_paise: Paise) -> Paise:
    """Rounded half up to a multiple of the step, once."""
    return half_up(numerator, denominator * step_paise) * step_paise


def days_between(first: Day, last: Day, months_of_30: int = 0) -> int:
    """With `months_of_30`, by 30E/360: the 31st counts as the 30th."""
    if not months_of_30:
        return last - first
    start, end = date.fromordinal(first), date.fromordinal(last)
    months = 12 * (end.year - start.year) + end.month - start.month
    return 30 * months + min(end.day, 30) - min(start.day, 30)
