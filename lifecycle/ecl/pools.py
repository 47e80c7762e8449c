"""The floors of stages 1 and 2, which hold for a product and stage as a whole (ECL Directions, 90)."""

from collections import Counter
from collections.abc import Sequence
from math import fsum

from events.values import Paise
from lifecycle.arithmetic import half_up
from lifecycle.ecl.measuring import Figures
from lifecycle.ecl.modelled import whole_paise


class Pools:
    """Add every account, and then ask for each one's share, in a fixed order."""

    def __init__(self) -> None:
        self._short, self._under = Counter[str](), Counter[str]()
        self._shared, self._given = Counter[str](), Counter[str]()

    def add(self, figures: Figures) -> None:
        self._short[figures.pool] += figures.floor - figures.loss
        self._under[figures.pool] += max(0, figures.floor - figures.loss)

    @property
    def top_up(self) -> Paise:
        return sum(max(0, short) for short in self._short.values())

    def share(self, figures: Figures) -> Paise:
        """What a pool lacks falls on the accounts under their floors, by how far under they are."""
        pool, under = figures.pool, figures.floor - figures.loss
        if under <= 0 or self._short[pool] <= 0:
            return 0
        # Rounded as a running total, so that the shares add up to the paisa.
        self._shared[pool] += under
        share = half_up(self._short[pool] * self._shared[pool], self._under[pool]) - self._given[pool]
        self._given[pool] += share
        return share


class Reweighted:
    """The whole allowance, with its floors, had the scenarios these weights."""

    def __init__(self, weights: Sequence[float]) -> None:
        self._weights, self._pools, self._held = weights, Pools(), 0

    def add(self, figures: Figures) -> None:
        if figures.scenarios:
            loss = fsum(map(float.__mul__, self._weights, map(float, figures.scenarios))) / 100
            figures = figures._replace(loss=max(whole_paise(loss), figures.least))
        self._pools.add(figures)
        self._held += figures.loss + figures.on_top

    @property
    def paise(self) -> Paise:
        return self._held + self._pools.top_up
