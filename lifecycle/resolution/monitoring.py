"""After a plan under a framework: its monitoring period, its write-back, and its completion or failure."""

from events.values import WHOLE, iso
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution import provisions, ratios
from lifecycle.resolution.eligibility import is_personal, kind_for
from lifecycle.resolution.payment_record import borrower_default_since
from lifecycle.resolution.restructuring import breaks_the_specified_period
from lifecycle.rules.frameworks import Framework, MonitoringPeriod
from lifecycle.servicing.facilities import REVOLVING
from lifecycle.state.borrower import Account
from lifecycle.state.machines import MONITORING
from lifecycle.state.records import CLOSED, OPEN
from lifecycle.state.resolution import Plan


def review_defaults(today: BorrowerDay, account: Account, plan: Plan, period: MonitoringPeriod) -> None:
    """Resolution Framework 1.0: a default at the end of its review is NPA from the plan's date."""
    if plan.review_failed:
        plan.holds_npa_from = plan.npa_date_on_failure
        return
    if plan.in_monitoring_period:
        waited = today.reached(add_months(plan.first_payment_on, period.months))
        if waited and (text := provisions.has_repaid(account, plan.holding, period.repaid_percent)):
            plan.in_monitoring_period = False
            today.note(account, "monitoring", f"The monitoring period is over: {text}.")
    if not (plan.in_monitoring_period or plan.review_from):
        return
    since = borrower_default_since(today, signatories_only=True)
    if plan.review_from is None:
        if since is None:
            return
        plan.review_from = max(since, plan.implemented_on)
    last = plan.review_from + period.review_days
    if not today.reached(last) or (since and today.day == last):
        today.run_clock(account, plan.governed_by or "", "review", plan.review_from, last)
        message = (
            f"A default during monitoring is under review. If the borrower is in default at the end of "
            f"{iso(last)}, it is NPA from {iso(plan.npa_date_on_failure)}."
        )
        today.count_down(account, "default_review_due", last, today.rules.alerts.decision_days, message)
    if today.day >= last:
        plan.review_from, plan.review_failed = None, since is not None
        if plan.review_failed and today.reached(last + 1):
            plan.holds_npa_from = plan.npa_date_on_failure
        today.reached(last + 1)


def monitor(today: BorrowerDay, account: Account, plan: Plan, rules: Framework) -> None:
    """Runs after classification, because a slip to NPA ends the write-back for good."""
    if plan.slipped:
        return
    if why := _failure(today, account, plan):
        plan.slipped = plan.holding.barred = True
        today.record(account, "plan_slipped", account.outstanding_paise, framework=plan.framework)
        if account.resolution == MONITORING:
            today.resolve(account, "fail", why)
        return
    if plan.holding.released < WHOLE and not plan.holding.barred and account.status == OPEN:
        _write_back(today, account, plan, rules)
    if account.resolution != MONITORING:
        return
    if account.status == CLOSED:
        today.resolve(account, "complete", "The loan is repaid.")
    elif plan.holding.released == WHOLE and not (
        plan.in_monitoring_period or plan.review_from or plan.review_failed
    ):
        today.resolve(account, "complete", "The resolution provision is written back in full.")
    elif rules.needs_ratios:
        ratios.watch(today, account, plan)


def _failure(today: BorrowerDay, account: Account, plan: Plan) -> str | None:
    before = account.position
    if before is None or today.day == plan.implemented_on:
        return None
    if plan.holds_npa_from:
        return "The borrower was still in default at the end of the review."
    if account.is_npa and before.npa_date is None:
        return "The account slipped to NPA while its plan was monitored."
    if account.ours(account.written_off_paise) > before.written_off_paise:
        return "Debt was written off while the plan was monitored."
    return None


def _write_back(today: BorrowerDay, account: Account, plan: Plan, rules: Framework) -> None:
    holding = plan.holding
    if period := rules.write_back_after:
        if not holding.performed and breaks_the_specified_period(today, account, plan, period):
            holding.barred = True
            text = (
                f"Overdue for more than {period.most_dpd} days: the provision stays until the loan is repaid."
            )
            today.note(account, "write_back", text)
            return
        holding.performed = today.reached(add_months(plan.first_payment_on, period.months))
        if holding.performed and not account.is_npa:
            holding.released = WHOLE
            text = f"{period.months} months passed with nothing over {period.most_dpd} days overdue"
            today.note(account, "write_back", f"All is written back: {text}.")
    if rules.running_write_back_months is not None:
        _write_back_on_running_limits(today, account, plan, rules.running_write_back_months)
    personal = is_personal(account, kind_for(today.borrower, rules, plan.implemented_on))
    wait = 0 if personal else rules.business_write_back_after_months
    if (not wait or today.reached(add_months(plan.first_payment_on, wait))) and not account.is_npa:
        provisions.write_back(today, account, holding, rules)


def _write_back_on_running_limits(today: BorrowerDay, account: Account, plan: Plan, months: int) -> None:
    """A default starts the wait again, from the day on which it is put right."""
    if any(each.facility not in (*REVOLVING, "non_fund") for each in today.borrower.open_accounts()):
        return
    plan.in_order_since = None if borrower_default_since(today) else plan.in_order_since or today.day
    if plan.in_order_since and today.reached(add_months(plan.in_order_since, months)) and not account.is_npa:
        plan.holding.released = WHOLE
        text = f"All is written back: no default in the {months} months from {iso(plan.in_order_since)}."
        today.note(account, "write_back", text)
