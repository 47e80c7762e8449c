"""Resolution's part in a borrower's day, in the order in which the step function calls it."""

from events.models.servicing import AccountOpened
from events.values import WHOLE
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution import (
    effects,
    fair_value,
    funded_interest,
    invocation,
    lenders,
    monitoring,
    plans,
    provisions,
    prudential,
    ratings,
    ratios,
    relapse,
    restructuring,
    working_capital,
)
from lifecycle.resolution.payment_record import relief_of, remember_lateness
from lifecycle.servicing.dispatch import Action, on_accounts
from lifecycle.state.borrower import Account
from lifecycle.state.machines import MONITORING
from lifecycle.state.records import CLOSED, OPEN
from lifecycle.state.resolution import AccountRelief, Plan

# In their order within a day.
ACTIONS: dict[str, Action] = {
    "lenders_listed": lenders.list_lenders,
    "lender_default_reported": lenders.report_default,
    "lapse_closed": on_accounts(invocation.close_the_lapse),
    "resolution_requested": on_accounts(invocation.request),
    "resolution_declined": on_accounts(invocation.decline),
    "resolution_invoked": on_accounts(invocation.invoke),
    "ica_signed": lenders.sign,
    "ratios_reported": ratios.report,
    "plan_evaluated": lenders.evaluate,
    "borrower_rated": ratings.rate,
    "plan_vetted": lenders.vet,
    "escrow_opened": lenders.open_escrow,
    "plan_implemented": on_accounts(plans.implement),
    "working_capital_reviewed": on_accounts(working_capital.review),
    "working_capital_restored": on_accounts(working_capital.restore),
}


def before_events(today: BorrowerDay) -> None:
    for account in today.borrower.accounts.values():
        if account.case:
            invocation.start_the_day(today, account, account.case)


def on_opening(today: BorrowerDay, account: Account, event: AccountOpened) -> None:
    if event.additional_finance:
        relief_of(account).additional_finance = True
        # Filed with the account under resolution, which may have been opened under another borrower id.
        owner = next((each for each in today.borrower.accounts.values() if each.case), account)
        sanctioned = max(event.principal, event.limit or 0)
        today.record(
            owner, "additional_finance", owner.whole(account.ours(sanctioned)), account_id=account.account_id
        )


def before_classification(today: BorrowerDay) -> None:
    for account in today.borrower.accounts.values():
        if account.plans and account.status == OPEN:
            _update_npa_spell(today, account, account.plans[-1])
        elif account.plans and account.status == CLOSED:
            account.plans[-1].discharge()


def _update_npa_spell(today: BorrowerDay, account: Account, plan: Plan) -> None:
    rules = today.rules.frameworks[plan.governed_by] if plan.governed_by else None
    if plan.holding.devolving and plan.holding.released < WHOLE:
        provisions.add_devolvements(today, account, plan.holding, rules)
    if rules is None:
        restructuring.judge_performance(today, account, plan)
        relapse.look_for_one(today, account, plan)
    elif rules.monitoring_period:
        monitoring.review_defaults(today, account, plan, rules.monitoring_period)
    if plan.fair_value:
        fair_value.recompute(today, account, plan.fair_value)


def after_classification(today: BorrowerDay) -> None:
    overdue = False
    for account in today.borrower.accounts.values():
        if account.ledger.overdue_since:
            overdue = True
        if (before := account.position) and before.counted_from:
            remember_lateness(today, account, before.counted_from, before.counted_to)
        if account.plans or account.relief:
            account.cash_basis = effects.is_on_cash_basis(today, account)
            if account.special and (held := account.special.funded_interest):
                funded_interest.realise(today, account, held)
        if account.relief:
            _keep_relief(today, account, account.relief)
        if account.plans and (name := account.plans[-1].governed_by) and not _is_merged(account):
            monitoring.monitor(today, account, account.plans[-1], today.rules.frameworks[name])
        if account.case:
            invocation.wake_for_the_next_state(today, account, account.case)
            if account.status == OPEN:
                invocation.watch_the_window(today, account, account.case)
    if overdue or today.borrower.relief:
        prudential.review(today)
        if today.borrower.relief and (running := today.borrower.relief.relapse):
            relapse.follow(today, running)


def _is_merged(account: Account) -> bool:
    return account.relief is not None and account.relief.merged_into is not None


def _keep_relief(today: BorrowerDay, account: Account, relief: AccountRelief) -> None:
    if relief.merged_into and account.resolution == MONITORING:
        today.resolve(account, "complete", f"Its debt is monitored as part of {relief.merged_into}.")
    if account.status != OPEN:
        return
    if relief.unsigned and not account.is_npa:
        provisions.write_back(today, account, relief.unsigned, today.rules.frameworks[relief.unsigned_under])
    if relief.limit_review:
        working_capital.watch(today, account, relief.limit_review)
