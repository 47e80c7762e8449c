"""Resolution Framework 2.0: one review of an earlier plan's working capital is not a restructuring."""

from collections.abc import Iterator

from events.models.resolution import WorkingCapitalRestored, WorkingCapitalReviewed
from events.values import iso
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.eligibility import bars, borrower_reasons, category
from lifecycle.resolution.invocation import out_of_order
from lifecycle.resolution.payment_record import relief_of
from lifecycle.resolution.provisions import new_holding
from lifecycle.resolution.restructuring import restructure
from lifecycle.rules.frameworks import Framework
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import LimitReview, Plan


def review(today: BorrowerDay, account: Account, event: WorkingCapitalReviewed) -> None:
    name, rules = event.framework, today.rules.frameworks[event.framework]
    if rules.working_capital is None:
        out_of_order(today, account, event, f"{name} has no review of working capital")
    elif earlier := relief_of(account).limit_review:
        if earlier.framework == name and rules.working_capital.review_months:
            earlier.reviewed_on = today.day
        else:
            out_of_order(today, account, event, f"the one review was made on {iso(earlier.reviewed_on)}")
    elif faults := list(_faults(today, account, rules)):
        _downgrade(today, account, faults)
    else:
        relief_of(account).limit_review = LimitReview(name, today.day)
        today.note(account, "working_capital", f"Reviewed under {name}, which is not a restructuring.")


def _faults(today: BorrowerDay, account: Account, rules: Framework) -> Iterator[str]:
    borrower, terms = today.borrower, rules.working_capital
    assert terms
    if rules.opens_on and today.day < rules.opens_on:
        yield f"working capital could be reviewed only from {iso(rules.opens_on)}"
    if today.day > terms.decide_by:
        yield f"the last day to review working capital was {iso(terms.decide_by)}"
    if not any(plan.framework in terms.after for each in borrower.accounts.values() for plan in each.plans):
        yield f"the review is only for a borrower with a plan under {' or '.join(terms.after)}"
    yield from bars(borrower, today.day)
    yield from borrower_reasons(borrower, account, rules, today.day)


def _downgrade(today: BorrowerDay, account: Account, faults: list[str]) -> None:
    """Outside its conditions the review is a concession like any other. The dues stay as they are."""
    debt = account.ledger.outstanding_paise(npa=False)
    holding = new_holding(today, account, debt)
    if account.plans:
        holding.carry(account.plans[-1].holding)
    plan = Plan(
        framework=None,
        implemented_on=today.day,
        residual_paise=debt,
        first_payment_on=today.day,
        holding=holding,
    )
    restructure(today, [account], plan, faults)
    account.plans.append(plan)
    today.record(
        account,
        "plan",
        debt,
        framework=None,
        faults=faults,
        category=category(today.borrower, account, None, today.day),
        exposure_before_paise=account.whole(account.exposure_paise),
        provision_before_paise=account.whole(account.position.provision_paise) if account.position else 0,
    )


def restore(today: BorrowerDay, account: Account, event: WorkingCapitalRestored) -> None:
    reviewed = account.relief.limit_review if account.relief else None
    if reviewed is None or reviewed.restored:
        out_of_order(today, account, event, "no review of its working capital is running")
    else:
        reviewed.restored = True


def watch(today: BorrowerDay, account: Account, reviewed: LimitReview) -> None:
    terms = today.rules.frameworks[reviewed.framework].working_capital
    if reviewed.restored or terms is None:
        return
    clocks = [(terms.restore_by, "restoration", "Restore the limits and margins")] if terms.restore_by else []
    if terms.review_months:
        clocks.append(
            (add_months(reviewed.reviewed_on, terms.review_months), "review", "Review the limit again")
        )
    for day, step, task in clocks:
        today.run_clock(account, reviewed.framework, f"working_capital_{step}", reviewed.reviewed_on, day)
        if today.reached(day + 1):
            today.warn(
                account, "working_capital_overdue", "critical", f"{task}: it was due by {iso(day)}.", day
            )
        else:
            countdown = today.rules.alerts.implementation_days
            today.count_down(account, "working_capital_due", day, countdown, f"{task} by {iso(day)}.")
