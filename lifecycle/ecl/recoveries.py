"""The loss given default, from discounted recoveries, with open cases allowed for.

Each month after a default has its own rate of recovery, from the cases old enough to have had that month.
So an open case counts for the months that it has had, and is expected to do as the others did in the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from events.values import Day, Paise

LEAST_CASES = 20  # that are finished or a year old
_LEAST_SEEN = 10  # a later month that fewer cases have had is taken to recover nothing
_MOST_MONTHS = 120
_DRAWS = 400
_MONTH_DAYS = 365 / 12


class Case(NamedTuple):
    """One account's spell as an NPA. What it owes when it is upgraded counts as received."""

    default_day: Day
    exposure_paise: Paise
    rate: float
    receipts: Sequence[tuple[Day, float]]
    finished: bool


class FittedLgd(NamedTuple):
    """Per cent."""

    lgd: float
    low: float
    high: float


class Workouts:
    """Sums over cases, weighted by exposure. Each further row weights them at random, for the interval."""

    def __init__(self, through: Day) -> None:
        self.cases = self.open = self.seasoned = 0
        self._through, self._random = through, np.random.default_rng(0)
        self._ages = np.zeros(_MOST_MONTHS + 1)
        self._owed = np.zeros((_MOST_MONTHS + 1, _DRAWS + 1))  # by the whole months that a case has had
        self._received = np.zeros((_MOST_MONTHS, _DRAWS + 1))  # by the month after default

    def add(self, case: Case) -> None:
        age = min(_MOST_MONTHS, int((self._through - case.default_day) / _MONTH_DAYS))
        weights = self._random.exponential(size=_DRAWS + 1)
        weights[0] = 1
        self.cases += 1
        self.open += not case.finished
        self.seasoned += age >= 12 or (case.finished and age > 0)
        self._ages[age] += 1
        self._owed[age] += weights * case.exposure_paise
        for day, paise in case.receipts:
            days = day - case.default_day
            if (month := int((days - 1) / _MONTH_DAYS)) < age:
                self._received[month] += weights * (paise * (1 + case.rate) ** (-days / 365))

    def fitted(self) -> FittedLgd | None:
        if self.seasoned < LEAST_CASES:
            return None
        # Month m has been had by every case older than m.
        seen = np.cumsum(self._ages[::-1])[::-1][1:] >= _LEAST_SEEN
        owed = np.cumsum(self._owed[::-1], axis=0)[::-1][1:]
        losses = np.clip(1 - (self._received[seen] / owed[seen]).sum(0), 0, 1) * 100
        low, high = np.percentile(losses[1:], [2.5, 97.5])
        return FittedLgd(float(losses[0]), float(low), float(high))
