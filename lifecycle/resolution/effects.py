"""What a resolution does to an account's class and provision."""

from collections.abc import Iterator

from events.values import WHOLE, Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import Exact, rounded
from lifecycle.borrower_day import BorrowerDay
from lifecycle.state.borrower import Account
from lifecycle.state.machines import INVOKED
from lifecycle.state.reasons import Reason, because
from lifecycle.state.records import OPEN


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
    return None


def with_resolution_provision(
    today: BorrowerDay, account: Account, ordinary: Exact, outstanding: Paise, working: list[str] | None
) -> Exact:
    if not (account.plans or account.relief or today.borrower.relief):
        return ordinary
    total = ordinary
    for floor, what in _floors(account):
        if floor and working is not None:
            working.append(f"the higher of that and {what}, {rupees(rounded(floor))}")
        total = max(total, floor)
    for addition, what in _additions(today, account, outstanding):
        if addition and working is not None:
            working.append(f"plus {what}, {rupees(rounded(addition))}")
        total += addition
    return total


def _floors(account: Account) -> Iterator[tuple[Exact, str]]:
    if account.plans:
        holding = account.plans[-1].holding
        yield holding.left(holding.floor_exact), "the resolution provision left"
    if account.relief and (unsigned := account.relief.unsigned):
        yield unsigned.left(unsigned.floor_exact), "what a lender outside the inter-creditor agreement holds"


def _additions(today: BorrowerDay, account: Account, outstanding: Paise) -> Iterator[tuple[Exact, str]]:
    if account.plans:
        plan = account.plans[-1]
        yield plan.holding.left(plan.holding.on_top_exact), "the resolution provision"
        if plan.fair_value:
            yield plan.fair_value.fall_paise * WHOLE, "the fall in fair value"
    if today.borrower.relief and (review := today.borrower.relief.review):
        yield outstanding * review.added, f"{percent(review.added)} for a late plan (Prudential Framework)"
