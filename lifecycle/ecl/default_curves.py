"""Chances of default from monthly moves between classes, taken as a Markov chain."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifecycle.state.machines import PERFORMING

DEFAULTED, GONE = len(PERFORMING), len(PERFORMING) + 1
YEARS = 5
DRAWS = 2000
# Less than this is too little to fit.
LEAST_MONTHS, LEAST_DEFAULTS, LEAST_MOVES = 6, 20, 20

# Accounts by their class at a month's end, and their class or default by the next.
Counts = list[list[int]]


def no_counts() -> Counts:
    return [[0] * (DEFAULTED + 1) for _ in PERFORMING]


def monthly_moves(
    changes: Iterable[tuple[int, int]], first: int, last: int
) -> Iterator[tuple[int, int, int]]:
    """From, to and how many times, between the ends of months `first` and `last`.

    `changes` are one account's months and states, in order. Turning NPA at any time in a month is a default.
    An account that is repaid has done as well as a standard one, and is then seen no more.
    """
    months: dict[int, tuple[int, bool]] = {}
    for month, state in changes:
        months[month] = state, state == DEFAULTED or months.get(month, (0, False))[1]
    before, since = GONE, 0
    for month, (state, defaulted) in (*months.items(), (last + 1, (GONE, False))):
        if before < DEFAULTED:
            if (stays := min(month - 1, last) - max(since, first)) > 0:
                yield before, before, stays
            if first < month <= last:
                yield before, DEFAULTED if defaulted else 0 if state == GONE else state, 1
        before, since = state, month


class FittedCurves(NamedTuple):
    """By class, in per cent. An interval is of the first year."""

    by_year: list[list[float]]
    low: list[float]
    high: list[float]
    borrowed: list[bool]  # too few of its own were seen


def defaults_in(counts: Counts) -> int:
    return sum(row[DEFAULTED] for row in counts)


def is_enough(counts: Counts) -> bool:
    return defaults_in(counts) >= LEAST_DEFAULTS and sum(counts[0][1:]) >= LEAST_MOVES


def fit_curves(counts: Counts, parent: Counts | None = None) -> FittedCurves:
    """A class seldom seen moves as it does in `parent`, or else as the next worse class does."""
    own, worse = np.array(counts, float), np.eye(DEFAULTED + 1)[DEFAULTED]
    borrowed = [sum(row) < LEAST_MOVES for row in counts]
    for state in reversed(range(DEFAULTED)):
        if borrowed[state]:
            own[state] = parent[state] if parent and sum(parent[state]) >= LEAST_MOVES else worse
        elif not own[state, : max(state, 1)].any():
            own[state, 0] = 0.5  # that none has yet recovered does not make default certain
        worse = own[state]
    # Each row's shares are drawn from the Dirichlet distribution of its counts. The seed is fixed.
    draws = np.random.default_rng(0).gamma(own, size=(DRAWS, *own.shape))
    low, high = np.percentile(_by_year(draws, 1)[..., 0], [2.5, 97.5], axis=0)
    return FittedCurves(_by_year(own, YEARS).tolist(), low.tolist(), high.tolist(), borrowed)


def _by_year(counts: NDArray[np.float64], years: int) -> NDArray[np.float64]:
    """The per cent chance of default in each year, if there has been none."""
    monthly = (counts / counts.sum(-1, keepdims=True))[..., :DEFAULTED]
    yearly = np.linalg.matrix_power(monthly, 12)
    surviving, chances = np.ones((*yearly.shape[:-1], 1)), []
    for _ in range(years):
        after = yearly @ surviving
        chances.append(1 - np.divide(after, surviving, out=np.zeros_like(after), where=surviving > 0))
        surviving = after
    return np.asarray(np.clip(np.concatenate(chances, -1), 0, 1) * 100)
