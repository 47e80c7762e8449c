"""A plan outside every framework (RBI's Prudential Framework, June 2019): NPA until it has performed."""

from events.values import WHOLE
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution import lenders, prudential
from lifecycle.resolution.eligibility import bars
from lifecycle.resolution.payment_record import overdue_longer_than
from lifecycle.resolution.provisions import has_repaid
from lifecycle.rules.frameworks import SpecifiedPeriod
from lifecycle.servicing.default import default_since
from lifecycle.servicing.profiles import kind_on
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Plan


def restructure(
    today: BorrowerDay,
    accounts: list[Account],
    plan: Plan,
    faults: list[str],
    owner_faults: list[str] | None = None,
) -> None:
    """`owner_faults` is None where the ownership does not change."""
    borrower, rules, account = today.borrower, today.rules.restructuring, accounts[0]
    exposure = lenders.aggregate_exposure(borrower, today.day)
    needed = lenders.evaluations_needed(exposure, rules.evaluations_from)
    rated_badly = list(lenders.evaluations_failed(today, needed))
    flag_unrecorded(today, account, list(lenders.evaluations_lacking(borrower, needed)))
    if not rated_badly:
        prudential.note_a_plan(today)
    if owner_faults == [] and not rated_badly:
        reason = "Restructured with a qualifying change of ownership, and so not downgraded."
        if standing := "; ".join(bars(borrower, today.day)):
            today.flag(account, "plan_unverified", f"Check that the new owner is free of this: {standing}.")
    else:
        plan.holds_npa_from = today.day
        plan.small_msme = kind_on(borrower, today.day) == "msme" and exposure <= rules.msme_up_to
        why = dict.fromkeys([*faults, *(owner_faults or ()), *rated_badly])
        reason = f"An ordinary restructuring, and so NPA: {'; '.join(why)}."
        today.flag(account, "plan_downgraded", reason, "high")
    for each in accounts:
        each.case = None
        today.resolve(each, "restructure", reason)


def flag_unrecorded(today: BorrowerDay, account: Account, unrecorded: list[str]) -> None:
    if unrecorded:
        message = f"The plan was implemented with nothing on record of: {'; '.join(unrecorded)}."
        today.flag(account, "plan_unverified", message, "high")


def breaks_the_specified_period(
    today: BorrowerDay, account: Account, plan: Plan, period: SpecifiedPeriod
) -> bool:
    return today.reached(plan.first_payment_on) and overdue_longer_than(today, account, period.most_dpd)


def judge_performance(today: BorrowerDay, account: Account, plan: Plan) -> None:
    """Once it has performed, the plan stops holding the borrower NPA and frees any earlier provision."""
    if plan.defaulted or plan.holding.released == WHOLE:
        return
    rules = today.rules.restructuring
    if plan.small_msme:
        period = rules.msme_upgrade_after
        plan.defaulted = breaks_the_specified_period(today, account, plan, period)
        months, performed = period.months, f"nothing was overdue for more than {period.most_dpd} days"
    else:
        plan.defaulted = default_since(today, account) is not None
        months = rules.upgrade_after_months
        performed = has_repaid(account, plan.holding, rules.upgrade_repaid_percent) or ""
    if plan.defaulted:
        if plan.holds_npa_from:
            message = "In default under its restructuring: only a fresh plan can upgrade it."
            today.flag(account, "restructuring_defaulted", message, "high")
    elif not today.reached(last := add_months(plan.first_payment_on, months)):
        if plan.holds_npa_from:
            today.run_clock(account, "restructuring", "specified_period", plan.implemented_on, last)
    elif performed:
        plan.holds_npa_from, plan.holding.released = None, WHOLE
        text = f"Performed for {months} months from the first payment: {performed}."
        today.note(account, "restructuring", text)
