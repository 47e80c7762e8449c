"""Provisions with a method of their own: teaser rates, currency risk, hire purchase and microfinance."""

from collections.abc import Sequence
from fractions import Fraction

from events.values import WHOLE, Day, Paise, Rate, iso, rupees
from lifecycle.arithmetic import Exact, add_months, half_up, months_between
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.term import TermLedger
from lifecycle.rules.lender_types import HirePurchaseRules, InstalmentStep, TeaserRules
from lifecycle.state.account_details import HiredAsset
from lifecycle.state.borrower import Account

# An amount in paise, the rate on it, and what the amount is.
Share = tuple[Exact, Rate, str]
_NEW_FOR_DAYS = 30


def teaser_rate(today: BorrowerDay, resets_on: Day, rules: TeaserRules) -> tuple[Rate, str]:
    if today.reached(add_months(resets_on, rules.months_after_reset)):
        return rules.then_percent, f"a teaser rate that was reset on {iso(resets_on)}"
    return rules.percent, f"a teaser rate, until {rules.months_after_reset} months from {iso(resets_on)}"


def unhedged_rate(today: BorrowerDay) -> Rate:
    loss, steps = today.borrower.unhedged_loss, today.rules.provisions.unhedged
    return max((step.adds_percent for step in steps if loss > step.loss_over_percent), default=0)


def hire_purchase(
    today: BorrowerDay,
    account: Account,
    asset: HiredAsset,
    rules: HirePurchaseRules,
    outstanding: Paise,
    security: Paise,
) -> list[Share]:
    """All that the asset no longer covers, and a part of the rest by the age of the arrears."""
    value = _depreciated(today, account, asset, rules)
    uncovered = max(0, outstanding - asset.caution_paise - value)
    book_value = outstanding - uncovered
    first = (
        uncovered,
        WHOLE,
        f"beyond the caution money and the asset's value of {rupees(half_up(value, 1))}",
    )
    if account.maturity and today.reached(add_months(account.maturity, rules.full_months_after_maturity)):
        return [first, (book_value, WHOLE, f"the net book value, long after {iso(account.maturity)}")]
    since = account.ledger.count()[0]
    passed = [
        step for step in rules.of_book_value if since and today.reached(add_months(since, step.over_months))
    ]
    rate = max((step.percent for step in passed), default=0)
    if not (rate and security):
        return [first, (book_value, rate, "the net book value")]
    left: Exact = max(Fraction(0), Fraction(book_value * rate, WHOLE) - security)
    return [first, (left, WHOLE, f"its part of the net book value, less security of {rupees(security)}")]


def _depreciated(today: BorrowerDay, account: Account, asset: HiredAsset, rules: HirePurchaseRules) -> Exact:
    """On a straight line, for each whole month since the account opened, here or in an earlier book."""
    is_new = (
        isinstance(account.ledger, TermLedger) and account.opened_on - account.sanctioned_on <= _NEW_FOR_DAYS
    )
    since = account.opened_on if is_new else min(account.opened_on, account.sanctioned_on)
    months = months_between(since, today.day + 1) - 1
    left = 12 * WHOLE - months * rules.depreciation_percent
    if left > 0:
        today.reached(add_months(since, months + 1))
    return Fraction(asset.cost_paise * max(0, left), 12 * WHOLE)


def by_instalment(
    today: BorrowerDay, account: Account, steps: Sequence[InstalmentStep], most: Exact
) -> list[Share]:
    """Each unpaid instalment by its own age. With no dues in the book, all count as the oldest."""
    ledger = account.ledger
    if isinstance(ledger, TermLedger):
        dues = [(due.day, due.principal_paise + due.interest_paise) for due in ledger.arrears]
    else:
        dues = [(ledger.overdue_since, ledger.overdue_paise or int(most))] if ledger.overdue_since else []
    by_step = dict.fromkeys(steps, 0)
    for day, paise in dues:
        passed = [step for step in steps if today.reached(ledger.day_number(day, step.from_dpd))]
        if passed:
            by_step[max(passed, key=lambda step: step.from_dpd)] += paise
    if sum(paise * step.percent for step, paise in by_step.items()) > most * WHOLE:
        return [(most, WHOLE, "the outstanding, which the provision on its instalments passes")]
    return [
        (paise, step.percent, f"instalments from {step.from_dpd} days past due")
        for step, paise in by_step.items()
    ]
