"""A default after an ordinary restructuring, before enough is repaid, adds to the borrower's provisions."""

from events.values import iso, percent
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.payment_record import borrower_default_since, first_default_from, record_of
from lifecycle.resolution.provisions import has_repaid
from lifecycle.resolution.prudential import after_insolvency
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Plan, Review

RULE = "default_after_restructuring"


def note_a_plan(today: BorrowerDay) -> None:
    if (record := today.borrower.relief) and record.relapse:
        _end(today, "a fresh plan is implemented")


def look_for_one(today: BorrowerDay, account: Account, plan: Plan) -> None:
    """For the last plan of an open account, where that is an ordinary one."""
    rules, record = today.rules.restructuring, today.borrower.relief
    if not rules.default_adds_percent or plan.small_msme or plan.new_owner or (record and record.relapse):
        return
    since = first_default_from(today, max(plan.implemented_on, record.relapses_from if record else 0))
    if since and not has_repaid(account, plan.holding, rules.default_adds_until_repaid_percent):
        record_of(today.borrower).relapse = Review(since)
        text = (
            f"In default from {iso(since)}, before {percent(rules.default_adds_until_repaid_percent)} of the "
            f"restructured debt is repaid: {percent(rules.default_adds_percent)} is added after the review."
        )
        today.note(None, "restructuring", text, RULE)


def follow(today: BorrowerDay, relapse: Review) -> None:
    rules = today.rules.prudential
    relapse.cleared_on = None if borrower_default_since(today) else relapse.cleared_on or today.day
    if not today.borrower.owing_accounts():
        _end(today, "nothing is owed")
    elif relapse.cleared_on and today.reached(add_months(relapse.cleared_on, rules.reversal_months)):
        _end(today, f"there has been no default for {rules.reversal_months} months")
    elif today.reached(relapse.started_on + rules.review_days + 1):
        added = today.rules.restructuring.default_adds_percent
        relapse.added = after_insolvency(today, added, relapse.started_on)


def _end(today: BorrowerDay, why: str) -> None:
    record = record_of(today.borrower)
    record.relapse, record.relapses_from = None, today.day
    today.note(None, "restructuring", f"The addition for a default after restructuring ends: {why}.", RULE)
