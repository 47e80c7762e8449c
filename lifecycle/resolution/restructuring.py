"""A plan outside every framework (RBI's Prudential Framework, June 2019): NPA until it has performed."""

from events.values import WHOLE, Paise
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.term import TermLedger
from lifecycle.resolution import lenders, prudential, ratings
from lifecycle.resolution.eligibility import bars
from lifecycle.resolution.payment_record import first_default_from, overdue_longer_than
from lifecycle.resolution.provisions import has_repaid, repaid
from lifecycle.rules.frameworks import SpecifiedPeriod
from lifecycle.servicing.default import default_since
from lifecycle.servicing.profiles import kind_on
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Plan

# Whether the plan has failed, any months to wait from its first payment, and how it has performed so far.
Performance = tuple[bool, int | None, str | None]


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
        plan.new_owner = True
        if rules.new_owner_keeps_provision:
            held = sum(each.ordinary_provision_paise for each in accounts)
            plan.holding.floor_exact = max(plan.holding.floor_exact, held * WHOLE)
        if standing := "; ".join(bars(borrower, today.day)):
            today.flag(account, "plan_unverified", f"Check that the new owner is free of this: {standing}.")
    else:
        plan.holds_npa_from = today.day
        _start_its_tests(today, accounts, plan, exposure)
        why = dict.fromkeys([*faults, *(owner_faults or ()), *rated_badly])
        reason = f"An ordinary restructuring, and so NPA: {'; '.join(why)}."
        today.flag(account, "plan_downgraded", reason, "high")
    for each in accounts:
        each.case = None
        today.resolve(each, "restructure", reason)


def _start_its_tests(today: BorrowerDay, accounts: list[Account], plan: Plan, exposure: Paise) -> None:
    rules = today.rules.restructuring
    is_small = bool(rules.msme_up_to) and exposure <= rules.msme_up_to
    plan.small_msme = is_small and kind_on(today.borrower, today.day) == "msme"
    plan.was_npa = any(each.is_npa for each in accounts)
    plan.ratings_needed = lenders.evaluations_needed(exposure, rules.ratings_from)
    plan.shelters_finance = rules.additional_finance_is_standard
    if rules.upgrade_test == "anniversary":
        ledgers = [each.ledger for each in accounts if isinstance(each.ledger, TermLedger)]
        plan.old_dues = [(due.day, due.total_paise) for each in ledgers for due in each.arrears + each.future]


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
    if plan.holding.released == WHOLE:
        return
    rules = today.rules.restructuring
    by_anniversary = rules.upgrade_test == "anniversary" and not plan.new_owner
    if plan.defaulted:
        if by_anniversary and _meets_the_old_schedule(today, account, plan):
            _release(today, account, plan, "It has paid all that the schedule before the plan asked by now.")
        return
    if plan.shelters_finance and not by_anniversary and first_default_from(today, plan.implemented_on):
        plan.shelters_finance = False
    test = _by_anniversary if by_anniversary else _as_a_small_msme if plan.small_msme else _by_share_repaid
    plan.defaulted, months, performed = test(today, account, plan)
    if plan.defaulted:
        _flag_the_default(today, account, plan, by_anniversary)
    elif months is not None and not today.reached(last := add_months(plan.first_payment_on, months)):
        if plan.holds_npa_from:
            today.run_clock(account, "restructuring", "specified_period", plan.implemented_on, last)
    elif performed and (lacked := ratings.lacking(today, plan.ratings_needed)):
        plan.shelters_finance = False
        today.warn(account, "rating_needed", "high", f"It has performed, but is not upgraded: {lacked}.")
    elif performed:
        waited = f" for {months} months from the first payment" if months else ""
        _release(today, account, plan, f"Performed{waited}: {performed}.")


def _release(today: BorrowerDay, account: Account, plan: Plan, text: str) -> None:
    plan.upgraded_on = today.day if plan.holds_npa_from else None
    plan.holds_npa_from, plan.holding.released, plan.shelters_finance = None, WHOLE, False
    plan.old_dues = []
    today.note(account, "restructuring", text)


def _flag_the_default(today: BorrowerDay, account: Account, plan: Plan, by_anniversary: bool) -> None:
    plan.shelters_finance = False
    if by_anniversary:
        message = "It has not performed under its restructuring: its class follows the old schedule."
    elif plan.holds_npa_from:
        message = "In default under its restructuring: only a fresh plan can upgrade it."
    elif today.rules.restructuring.new_owner_keeps_provision:
        message = "In default under its new owner: review it afresh. The provision kept is not released."
    else:
        return
    today.flag(account, "restructuring_defaulted", message, "high")


def _by_share_repaid(today: BorrowerDay, account: Account, plan: Plan) -> Performance:
    rules = today.rules.restructuring
    defaulted = default_since(today, account) or (
        rules.any_default_counts and first_default_from(today, plan.implemented_on)
    )
    months = None if plan.new_owner and rules.new_owner_keeps_provision else rules.upgrade_after_months
    if not rules.upgrade_repaid_percent:
        return bool(defaulted), months, "there was no default"
    return bool(defaulted), months, has_repaid(account, plan.holding, rules.upgrade_repaid_percent)


def _as_a_small_msme(today: BorrowerDay, account: Account, plan: Plan) -> Performance:
    period = today.rules.restructuring.msme_upgrade_after
    broken = breaks_the_specified_period(today, account, plan, period)
    return broken, period.months, f"nothing was overdue for more than {period.most_dpd} days"


def _by_anniversary(today: BorrowerDay, account: Account, plan: Plan) -> Performance:
    months, owing = today.rules.restructuring.upgrade_after_months, today.borrower.owing_accounts()
    counts = (each.ledger.count()[0] for each in owing)
    passed = [
        today.reached(today.rulebook.day_count_turns_npa(since))
        for since in counts
        if since and since >= plan.implemented_on
    ]
    at_the_end = today.reached(add_months(plan.first_payment_on, months))
    failed = any(passed) or (at_the_end and any(each.ledger.overdue_since for each in owing))
    return failed, months, "nothing passed the NPA threshold, and nothing is overdue"


def _meets_the_old_schedule(today: BorrowerDay, account: Account, plan: Plan) -> bool:
    asked = sum(paise for day, paise in plan.old_dues if day <= today.day)
    paid = repaid(account, plan.holding, with_interest=True) + account.ledger.held_paise
    return bool(plan.old_dues) and paid >= asked and not account.ledger.overdue_since
