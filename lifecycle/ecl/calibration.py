"""Whether a model's chances of default agree with the defaults that followed."""

from scipy.special import bdtr, bdtrc

# The chance that a true model fails anywhere in one backtest.
SIGNIFICANCE = 0.05
_LEAST_EXPECTED = 5


def p_value(accounts: int, expected: float, defaults: int) -> float:
    """The exact binomial test, both ways: twice the smaller tail."""
    chance = min(1.0, expected / accounts)
    at_least = bdtrc(defaults - 1, accounts, chance) if defaults else 1.0
    return min(1.0, 2 * float(min(bdtr(defaults, accounts, chance), at_least)))


def verdict(expected: float, defaults: int, p: float, tests: int) -> str:
    """The significance is shared among the tests, as Bonferroni's rule has it."""
    if p < SIGNIFICANCE / tests:
        return "fail"
    return "too_few" if max(expected, defaults) < _LEAST_EXPECTED else "pass"
