"""The fall in a restructured loan's fair value, worked out afresh at each balance-sheet date."""

from collections.abc import Sequence
from datetime import date
from decimal import Context, Decimal, localcontext

from events.values import WHOLE, Day, Paise, Rate, percent, rupees
from lifecycle.arithmetic import add_months, half_up
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.schedules import Due
from lifecycle.servicing.profiles import book_exposure
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import FairValue, Plan

# Its own context, so that no caller's setting can change a figure.
PRECISION = Context(prec=40)


def to_whole(amount: Decimal) -> Paise:
    return half_up(*amount.as_integer_ratio())


def present_value(dues: Sequence[Due], day: Day, annual_rate: Rate) -> Paise:
    """Discounted monthly, with a part month counted by its days. What is already due counts in full."""
    with localcontext(PRECISION):
        growth = 1 + Decimal(annual_rate) / (12 * WHOLE)
        return to_whole(sum((due.total_paise / growth ** _months(day, due.day) for due in dues), Decimal(0)))


def _months(start: Day, end: Day) -> Decimal:
    if end <= start:
        return Decimal(0)
    first, last = date.fromordinal(start), date.fromordinal(end)
    whole = (last.year - first.year) * 12 + last.month - first.month
    whole -= add_months(start, whole) > end
    before, after = add_months(start, whole), add_months(start, whole + 1)
    return whole + Decimal(end - before) / (after - before)


def start(
    today: BorrowerDay, account: Account, plan: Plan, dues: list[Due], discount_rate: Rate | None
) -> None:
    rules = today.rules.fair_value
    if not rules.provided or (plan.framework and not rules.under_frameworks):
        return
    if (rate := rules.discount_rate if discount_rate is None else discount_rate) is None:
        if book_exposure(today.borrower) < rules.notional_below:
            plan.notional_fall = rules.notional_percent
            return
        message = "The fall in fair value is not provided for: neither plan nor rulebook has a discount_rate."
        today.flag(account, "fair_value_unknown", message, "high")
        return
    # The ledger changes its own dues as they are paid.
    copies = [Due(due.day, due.principal_paise, due.interest_paise) for due in dues]
    plan.fair_value = FairValue(copies, rate, today.day)


def recompute(today: BorrowerDay, account: Account, value: FairValue) -> None:
    """At the rate charged before the plan, the old dues are worth their principal. The new are worth less."""
    if not today.reached(value.next_on):
        return
    value.dues = [due for due in value.dues if due.day > today.day]
    scheduled = sum(due.principal_paise for due in value.dues)
    worth = present_value(value.dues, today.day, value.discount_rate)
    owed = min(scheduled, account.ledger.principal_paise)
    value.fall_paise = half_up(max(0, scheduled - worth) * owed, scheduled) if scheduled else 0
    value.next_on = _next_balance_sheet(today.day, today.rules.fair_value.balance_sheet_months)
    today.reached(value.next_on)
    worked = f"{rupees(scheduled)} lent is worth {rupees(worth)} at {percent(value.discount_rate)}"
    today.note(account, "fair_value", f"The fall in fair value is {rupees(value.fall_paise)}: {worked}.")


def _next_balance_sheet(day: Day, months: Sequence[int]) -> Day:
    year = date.fromordinal(day).year
    ends = (
        add_months(date(each, month, 1).toordinal(), 1) - 1 for each in (year, year + 1) for month in months
    )
    return min(end for end in ends if end > day)
