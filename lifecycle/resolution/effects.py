"""What a resolution does to an account's class and provision."""

from collections.abc import Iterator

from events.values import NEVER, WHOLE, Day, Paise, Rate, iso, percent, rupees
from lifecycle.arithmetic import Exact, add_months, rounded
from lifecycle.borrower_day import BorrowerDay, Working
from lifecycle.state.borrower import Account
from lifecycle.state.machines import INVOKED
from lifecycle.state.reasons import Reason, because
from lifecycle.state.records import OPEN
from lifecycle.state.resolution import Plan

# An amount, what it is, and the rule behind it.
Part = tuple[Exact, str, str]


def npa_cause(today: BorrowerDay, account: Account) -> tuple[Day, Reason] | None:
    """The NPA date and the reason, where the account's plan holds it NPA."""
    if not account.plans or (since := (plan := account.plans[-1]).holds_npa_from) is None:
        return None
    if plan.review_failed:
        return since, because("review_failed", str(plan.governed_by))
    return since, because("restructured")


def stays_standard(today: BorrowerDay, account: Account) -> Reason | None:
    """The reason, where the account is standard whatever its own DPD and its borrower's class."""
    if not (account.relief and account.relief.additional_finance):
        return None
    if account.is_impaired or account.plans:
        return None
    for other in today.borrower.accounts.values():
        case = other.case if other.resolution == INVOKED and other.status == OPEN else None
        if case and case.started_on <= account.opened_on:
            return because("additional_finance", case.framework, iso(case.started_on))
    for plan in _ordinary_plans_before(today, account):
        if plan.shelters_finance:
            return because("plan_finance", iso(plan.implemented_on))
    return None


def _ordinary_plans_before(today: BorrowerDay, finance: Account) -> Iterator[Plan]:
    for other in today.borrower.open_accounts():
        if (
            other.plans
            and (plan := other.plans[-1]).holds_npa_from
            and plan.implemented_on <= finance.opened_on
        ):
            yield plan


def is_on_cash_basis(today: BorrowerDay, account: Account) -> bool:
    """Whether its interest is income only when received, even while it performs."""
    if account.status != OPEN:
        return False
    names = [plan.framework for plan in account.plans if plan.framework]
    for name in names:
        if names.count(name) >= (today.rules.frameworks[name].income_on_receipt_from_plan or NEVER):
            return True
    if (
        account.relief
        and account.relief.additional_finance
        and today.rules.income.additional_finance_on_receipt
    ):
        return any(plan.was_npa for plan in _ordinary_plans_before(today, account))
    return False


def least_standard_rate(today: BorrowerDay, plan: Plan) -> tuple[Rate, str, str]:
    """What a plan puts in place of the standard rate, with the reason and the rule."""
    if plan.governed_by and (rules := today.rules.frameworks[plan.governed_by]).provision_follows_outstanding:
        return rules.provision_percent, f"restructured under {plan.governed_by}", plan.governed_by
    after = today.rules.restructuring
    if plan.upgraded_on and not today.reached(add_months(plan.upgraded_on, after.upgraded_months)):
        return after.upgraded_percent, f"upgraded on {iso(plan.upgraded_on)}", "after_an_upgrade"
    return 0, "", ""


def with_resolution_provision(
    today: BorrowerDay, account: Account, ordinary: Exact, outstanding: Paise, working: Working | None
) -> Exact:
    total = ordinary
    for floor, what, rule in _floors(account):
        if floor:
            total = max(total, floor)
            if working is not None:
                working.add(rule, f"the higher of that and {what}, {rupees(rounded(floor))}")
    for addition, what, rule in _additions(today, account, outstanding):
        if addition and working is not None:
            working.add(rule, f"plus {what}, {rupees(rounded(addition))}")
        total += addition
    return total


def _rule_of(plan: Plan) -> str:
    return plan.governed_by or ("new_owner" if plan.new_owner else "restructuring")


def _floors(account: Account) -> Iterator[Part]:
    if account.plans:
        plan = account.plans[-1]
        yield plan.holding.left(plan.holding.floor_exact), "the resolution provision left", _rule_of(plan)
    if account.relief and (unsigned := account.relief.unsigned):
        what = "what a lender outside the inter-creditor agreement holds"
        yield unsigned.left(unsigned.floor_exact), what, account.relief.unsigned_under


def _additions(today: BorrowerDay, account: Account, outstanding: Paise) -> Iterator[Part]:
    if account.plans:
        plan = account.plans[-1]
        yield plan.holding.left(plan.holding.on_top_exact), "the resolution provision", _rule_of(plan)
        fall = plan.fair_value.fall_paise * WHOLE if plan.fair_value else outstanding * plan.notional_fall
        yield fall, "the fall in fair value", "fair_value"
    if record := today.borrower.relief:
        if review := record.review:
            base = outstanding + (account.non_fund_paise if today.rules.prudential.covers_non_fund else 0)
            what = f"{percent(review.added)} for a late plan (Prudential Framework)"
            yield base * review.added, what, "late_plan"
        if relapse := record.relapse:
            what = f"{percent(relapse.added)} for a default after restructuring"
            yield outstanding * relapse.added, what, "default_after_restructuring"
