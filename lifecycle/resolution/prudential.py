"""RBI's Prudential Framework, June 2019: a large default is reviewed, and a late plan costs provisions."""

from events.values import NEVER, WHOLE, Day, Rate, iso, percent
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.lenders import aggregate_exposure
from lifecycle.resolution.payment_record import borrower_default_since, record_of
from lifecycle.servicing.profiles import profiled
from lifecycle.state.machines import INVOKED
from lifecycle.state.resolution import Review

PROCESS = "prudential"


def note_a_plan(today: BorrowerDay) -> None:
    if today.borrower.relief and today.borrower.relief.review:
        today.borrower.relief.review.planned = True


def review(today: BorrowerDay) -> None:
    borrower = today.borrower
    running = borrower.relief.review if borrower.relief else None
    if running is None:
        applies_from = today.rules.prudential.applies_from(aggregate_exposure(borrower, today.day))
        if applies_from == NEVER or (running := _open(today, applies_from)) is None:
            return
    if ended := _why_it_ends(today, running):
        record = record_of(borrower)
        record.review, record.reviewed_through = None, today.day
        today.note(None, PROCESS, f"The review that began on {iso(running.started_on)} is closed: {ended}.")
    else:
        _add_provisions(today, running)
        _watch(today, running)


def _open(today: BorrowerDay, applies_from: Day) -> Review | None:
    since = borrower_default_since(today)
    if since is None or not today.reached(applies_from):
        return None
    record, rules = record_of(today.borrower), today.rules.prudential
    start = max(since, applies_from, record.reviewed_through + 1)
    then = profiled(today.borrower, "exposure_paise", start)
    if then is not None and rules.applies_from(then) > start:
        start = today.day  # the exposure has grown past the threshold since the default
    record.review = Review(start)
    today.note(
        None, PROCESS, f"A default opens a review, from {iso(start)} to {iso(start + rules.review_days)}."
    )
    return record.review


def _last_day_for_a_plan(today: BorrowerDay, running: Review) -> Day:
    return running.started_on + today.rules.prudential.review_days + today.rules.prudential.plan_days


def _why_it_ends(today: BorrowerDay, running: Review) -> str | None:
    in_default, last = borrower_default_since(today) is not None, _last_day_for_a_plan(today, running)
    if not today.borrower.owing_accounts():
        return "nothing is owed"
    if running.planned and not in_default:
        return "a plan is implemented"
    if not running.missed and today.reached(last):
        if not in_default:
            return f"the borrower was out of default on {iso(last)}"
        running.missed = True
    running.cleared_on = None if in_default or not running.missed else running.cleared_on or today.day
    months = today.rules.prudential.reversal_months
    if running.cleared_on and today.reached(add_months(running.cleared_on, months)):
        return f"there has been no default for {months} months"
    return None


def _add_provisions(today: BorrowerDay, running: Review) -> None:
    rules, added = today.rules.prudential, 0
    if running.missed and today.reached(_last_day_for_a_plan(today, running) + 1):
        very_late = today.reached(running.started_on + rules.very_late_days + 1)
        added = rules.very_late_percent if very_late else rules.late_percent
    running.added = 0 if _suspended(today) else after_insolvency(today, added, running.started_on)


def after_insolvency(today: BorrowerDay, added: Rate, since: Day) -> Rate:
    """Part of an addition is reversed when insolvency proceedings are filed, and the rest on admission."""
    record = today.borrower.recovery
    stage = record.insolvency_stage(today.day, since) if record else None
    if stage == "filed":
        return added * (WHOLE - today.rules.prudential.reversed_on_filing_percent) // WHOLE
    return 0 if stage == "admitted" else added


def _suspended(today: BorrowerDay) -> bool:
    return any(
        account.resolution == INVOKED
        and account.case
        and today.rules.frameworks[account.case.framework].suspends_prudential_additions
        for account in today.borrower.accounts.values()
    )


def _watch(today: BorrowerDay, running: Review) -> None:
    rules, start, countdown = (
        today.rules.prudential,
        running.started_on,
        today.rules.alerts.implementation_days,
    )
    review_ends, last = start + rules.review_days, _last_day_for_a_plan(today, running)
    if not today.reached(review_ends + 1):
        today.run_clock(None, PROCESS, "review", start, review_ends)
        message = f"Review the default of {iso(start)} and decide on a strategy by {iso(review_ends)}."
        today.count_down(None, "default_review_due", review_ends, today.rules.alerts.decision_days, message)
    very_last = start + rules.very_late_days
    for step, day, rate in (
        ("plan", last, rules.late_percent),
        ("final_plan", very_last, rules.very_late_percent),
    ):
        if not today.reached(day + 1):
            today.run_clock(None, PROCESS, step, start, day)
            or_cure = ", or be out of default on that day" if step == "plan" else ""
            message = (
                f"Implement a plan by {iso(day)}{or_cure}, or hold {percent(rate)} of the outstanding on top."
            )
            today.count_down(None, "prudential_plan_due", day, countdown, message)
            break
    if running.added:
        message = (
            f"No plan was implemented by {iso(last)}: {percent(running.added)} of the outstanding is added."
        )
        today.warn(None, "prudential_plan_overdue", "critical", message, last)
