"""Implementing a plan: under its framework if it qualifies, and otherwise as a restructuring."""

from copy import deepcopy

from events.models.resolution import PlanImplemented
from events.values import WHOLE, iso, percent, rupees
from lifecycle.arithmetic import rounded
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.contract import scheduled
from lifecycle.ledgers.schedules import first_payment_day
from lifecycle.resolution import (
    conditions,
    fair_value,
    funded_interest,
    lenders,
    provisions,
    prudential,
    ratios,
    relapse,
    restructuring,
)
from lifecycle.resolution.conditions import Offer
from lifecycle.resolution.deviations import deviations
from lifecycle.resolution.eligibility import bars, category, unverified
from lifecycle.resolution.invocation import calamity_of, flag_gaps, out_of_order, why_ineligible
from lifecycle.resolution.payment_record import relief_of
from lifecycle.rules.frameworks import Framework
from lifecycle.servicing.facilities import flag_unusable_instalment
from lifecycle.servicing.receipts import settle
from lifecycle.servicing.unused_fields import flag_unused
from lifecycle.state.borrower import Account
from lifecycle.state.machines import INELIGIBLE, INVOKED, LAPSED
from lifecycle.state.records import CLOSED, OPEN
from lifecycle.state.resolution import Case, Plan


def implement(today: BorrowerDay, account: Account, event: PlanImplemented) -> None:
    if (offer := _offer(today, account, event)) is None:
        out_of_order(today, account, event, "no debt is left to reschedule")
        return
    if lacked := tuple(conditions.lacking(today, offer)):
        _set_aside(today, offer, lacked, lacked)
        return
    plan = _plan(today, offer)
    case, faults = _case(today, account, event)
    if case:
        rules = today.rules.frameworks[case.framework]
        conditions.count_from_earlier_plans(today, offer, plan, rules)
        faults += _faults_under(today, offer, plan, case, rules)
        if not faults and (lacked := tuple(conditions.lacking_under(today, rules))):
            _set_aside(today, offer, lacked, ())
            return
    account.flags.pop("plan_incomplete", None)
    if case and not faults:
        _resolve(today, offer, plan, case)
        prudential.note_a_plan(today)
    else:
        restructuring.restructure(
            today, offer.accounts, plan, faults, conditions.new_owner_faults(today, event)
        )
    relapse.note_a_plan(today)
    if event.crop_loss_percent is not None and not any(
        each.offered and each.crop_terms for each in today.rules.frameworks.values()
    ):
        flag_unused(today, account, event, "crop_loss_percent")
    _record(today, offer, plan, faults)
    _replace_the_dues(today, offer, plan)


def _offer(today: BorrowerDay, account: Account, event: PlanImplemented) -> Offer | None:
    named = (today.borrower.accounts.get(name) for name in event.merges)
    accounts = [account, *(each for each in named if each and each.status == OPEN)]
    for each in accounts:
        settle(today, each)
    debt = sum(each.ledger.outstanding_paise(npa=False) for each in accounts)
    offer = Offer(event, accounts, [])
    dues, contract = scheduled(event, max(0, debt - offer.moved_paise), today.day)
    flag_unusable_instalment(today, account, event, contract)
    return offer._replace(dues=dues, contract=contract) if dues else None


def _set_aside(
    today: BorrowerDay, offer: Offer, lacked: tuple[str, ...], of_the_plan: tuple[str, ...]
) -> None:
    account, name = offer.accounts[0], offer.event.event_id
    if account.case:
        account.case.lacked = of_the_plan
    message = f"Plan {name} changed nothing. Missing: {'; '.join(lacked)}. Send it again when complete."
    today.flag(account, "plan_incomplete", message, "high")
    today.record(account, "plan_incomplete", event_id=name, missing=lacked)


def _plan(today: BorrowerDay, offer: Offer) -> Plan:
    account, converted = offer.accounts[0], offer.event.converted
    residual = sum(due.principal_paise for due in offer.dues)
    # Resolution Framework 1.0: debt securities taken in exchange are residual debt too.
    elsewhere = offer.event.transferred + (converted.debt_securities if converted else 0)
    holding = provisions.new_holding(today, account, residual + elsewhere)
    for each in offer.accounts:
        if each.plans:
            holding.carry(each.plans[-1].holding)
    return Plan(
        framework=None,
        implemented_on=today.day,
        residual_paise=residual,
        first_payment_on=max(first_payment_day(offer.dues), offer.event.first_payment_on or 0),
        holding=holding,
        maturity_before=max(offer.maturities, default=None),
        moratorium_from=today.day,
    )


def _case(today: BorrowerDay, account: Account, event: PlanImplemented) -> tuple[Case | None, list[str]]:
    """The case that the plan answers, and why it cannot."""
    case, name = account.case, event.framework
    if case and account.resolution == INVOKED and name in (None, case.framework):
        return case, [*bars(today.borrower, today.day), *_outside_its_calamity(today, account, case, event)]
    if name and not today.rules.frameworks[name].needs_invocation:
        calamity = calamity_of(account, name, event)
        case = Case(name, today.day, None, calamity, lenders.aggregate_exposure(today.borrower, today.day))
        return case, why_ineligible(today, account, name, today.day, calamity)
    if case and case.ica_failed:
        return None, [f"the invocation under {case.framework} lapsed for want of {lenders.AGREEMENT}"]
    if case and case.deadline and account.resolution == LAPSED:
        return None, [f"the last day to implement under {case.framework} was {iso(case.deadline)}"]
    if case and account.resolution == INELIGIBLE:
        return None, [f"the account is not eligible for {case.framework}"]
    if case and account.resolution == INVOKED:
        return None, [f"the plan names {name}, but {case.framework} was invoked"]
    return None, ["no framework was invoked"]


def _outside_its_calamity(
    today: BorrowerDay, account: Account, case: Case, event: PlanImplemented
) -> list[str]:
    """Dates that come only with the plan are tested as they would have been at the invocation."""
    name, rules = case.framework, today.rules.frameworks[case.framework]
    known = case.calamity
    calamity = known._replace(
        occurred_on=known.occurred_on or event.occurred_on, declared_on=known.declared_on or event.declared_on
    )
    if calamity == known:
        return []
    faults = why_ineligible(today, account, name, case.started_on, calamity)
    if (last := rules.last_day_to_implement(case.started_on, calamity)) and today.day > last:
        faults.append(f"the last day to implement was {iso(last)}")
    return faults


def _faults_under(today: BorrowerDay, offer: Offer, plan: Plan, case: Case, rules: Framework) -> list[str]:
    faults = [*conditions.over_the_caps(offer, plan, rules), *conditions.failures(today, case, rules)]
    faults += conditions.crop_faults(offer, plan, rules)
    for other in offer.accounts[1:]:
        if other.resolution == INVOKED and other.case and other.case.framework == case.framework:
            continue
        if rules.needs_invocation:
            faults.append(f"{other.account_id}, which it merges, is not invoked under {case.framework}")
        else:
            reasons = why_ineligible(today, other, case.framework, today.day, case.calamity)
            faults += (f"for {other.account_id}, which it merges, {reason}" for reason in reasons)
    return list(dict.fromkeys(faults))


def _resolve(today: BorrowerDay, offer: Offer, plan: Plan, case: Case) -> None:
    account, name, rules = offer.accounts[0], case.framework, today.rules.frameworks[case.framework]
    plan.framework = plan.governed_by = name
    if account.plans and conditions.lengthened(account, rules) is account.plans[-1]:
        working = _keep_the_earlier_terms(plan, account.plans[-1])
    else:
        working = _provide(offer, plan, rules)
        plan.in_monitoring_period = rules.monitoring_period is not None
        plan.npa_date_on_failure = account.npa_date or today.day
    if case is not account.case:
        flag_gaps(today, account, name, unverified(account, rules, today.day, case.calamity))
    _flag_what_is_unchecked(today, offer, plan, case, rules)
    for each in offer.accounts:
        invoked = each.resolution == INVOKED and each.case is not None and each.case.framework == name
        each.case = each.case if invoked else deepcopy(case)
        how = working if each is account else f"Its debt is merged into {account.account_id}"
        today.resolve(
            each, "implement" if invoked else "implement_directly", f"Implemented under {name}. {how}."
        )


def _keep_the_earlier_terms(plan: Plan, earlier: Plan) -> str:
    """Resolution Framework 2.0, clause 23: a lengthened plan keeps its provision and its monitoring."""
    plan.governed_by, plan.holding = earlier.governed_by, deepcopy(earlier.holding)
    plan.in_monitoring_period, plan.npa_date_on_failure = (
        earlier.in_monitoring_period,
        earlier.npa_date_on_failure,
    )
    return f"It lengthens the plan under {earlier.framework}, and keeps that plan's provision"


def _provide(offer: Offer, plan: Plan, rules: Framework) -> str:
    holding = plan.holding
    if rules.provision_follows_outstanding:
        return f"Provision {percent(rules.provision_percent)} of the outstanding while it is standard"
    share = holding.debt_paise * rules.provision_percent
    working = f"{percent(rules.provision_percent)} of the residual debt {rupees(holding.debt_paise)}"
    if rules.provision_on_top:
        holding.on_top_exact += share
        return f"Provision {rupees(rounded(share))} on top: {working}"
    prior = (
        sum(each.ordinary_provision_paise for each in offer.accounts) if rules.keeps_prior_provision else 0
    )
    if rules.keeps_prior_provision:
        working = f"the higher of {working} and the {rupees(prior)} held the day before"
    if holding.floor_exact > max(share, prior * WHOLE):
        working = f"what is left from an earlier plan, which is more than {working}"
    holding.floor_exact = max(holding.floor_exact, share, prior * WHOLE)
    return f"Provision {rupees(rounded(holding.floor_exact))}: {working}"


def _flag_what_is_unchecked(
    today: BorrowerDay, offer: Offer, plan: Plan, case: Case, rules: Framework
) -> None:
    account = offer.accounts[0]
    if rules.extension_cap_months is not None and plan.maturity_before is None:
        message = (
            f"The old last due date is not in the book. Check the {rules.extension_cap_months}-month cap."
        )
        today.flag(account, "cap_unverified", message)
    unrecorded = [*conditions.unrecorded(today, case, rules), *conditions.crop_doubts(offer, plan, rules)]
    restructuring.flag_unrecorded(today, account, unrecorded)
    expected = today.rules.ratios.expected_at_implementation if rules.needs_ratios else ()
    if breached := "; ".join(ratios.breaches(today, "actual", expected)):
        today.flag(account, "ratios_unmet", f"Expected at implementation, and not met: {breached}.")


def _record(today: BorrowerDay, offer: Offer, plan: Plan, faults: list[str]) -> None:
    account, event = offer.accounts[0], offer.event
    if (broken := deviations(today, offer, plan)) and not event.approved_by:
        message = (
            f"Plan {event.event_id} is outside the lender's limits, with no approval: {'; '.join(broken)}."
        )
        today.flag(account, "plan_deviation", message, "high")
    held = sum(each.position.provision_paise for each in offer.accounts if each.position)
    calamity = account.case.calamity if account.case else None
    rules = today.rules.frameworks.get(plan.framework or "")
    today.record(
        account,
        "plan",
        plan.residual_paise + event.transferred,
        event_id=event.event_id,
        framework=plan.framework,
        lengthens=plan.governed_by if plan.governed_by != plan.framework else None,
        category=category(today.borrower, account, rules, today.day),
        calamity=(calamity and calamity.name) or event.calamity,
        occurred_on=iso(day) if (day := (calamity and calamity.occurred_on) or event.occurred_on) else None,
        merges=event.merges,
        exposure_before_paise=account.whole(sum(each.exposure_paise for each in offer.accounts)),
        provision_before_paise=account.whole(held),
        converted_paise=offer.converted_paise,
        faults=faults,
        deviations=broken,
        approved_by=event.approved_by,
    )


def _replace_the_dues(today: BorrowerDay, offer: Offer, plan: Plan) -> None:
    account, *merged = offer.accounts
    principal = sum(each.ledger.principal_paise for each in offer.accounts)
    held = sum(each.ledger.held_paise for each in offer.accounts)
    # A residual debt below the principal has taken the money in hand into account.
    forgone = max(0, principal - plan.residual_paise - offer.moved_paise)
    if not today.rules.counting.unpaid_exit_is_recovery:
        off_book = account.write_off.off_book_paise if account.write_off else 0
        account.ledger.waived_paise += max(0, forgone - held - off_book)
    held -= min(held, forgone)
    funded_interest.start(today, offer.accounts, plan.residual_paise, offer.moved_paise)
    for other in merged:
        other.set_status(CLOSED)
        other.closed_by_lender = True
        relief_of(other).merged_into = account.account_id
        if unsigned := relief_of(other).unsigned:
            plan.holding.floor_exact = max(plan.holding.floor_exact, int(unsigned.left(unsigned.floor_exact)))
    account.ledger.held_paise = held
    provisions.watch_non_fund_limits(today, account, plan.holding)
    fair_value.start(today, account, plan, offer.dues, offer.event.discount_rate)
    account.plans.append(plan)
    account.reschedule(offer.dues, today.day, offer.contract)
