"""From the request to the invocation or its lapse, with the clocks that run meanwhile."""

from collections.abc import Iterator

from events.models import Event
from events.models.resolution import AboutACalamity, LapseClosed, ResolutionInvoked, ResolutionStep
from events.values import Day, iso, iso_or_none
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution import conditions, lenders
from lifecycle.resolution.eligibility import category, reasons_against, unverified
from lifecycle.rules.frameworks import Framework
from lifecycle.state.borrower import Account
from lifecycle.state.machines import (
    IMPLEMENTED,
    INVOKED,
    LAPSED,
    MONITORING,
    REQUESTED,
    RESOLUTION_MACHINE,
    allows,
)
from lifecycle.state.resolution import NO_CALAMITY, Calamity, Case


def start_the_day(today: BorrowerDay, account: Account, case: Case) -> None:
    """A window that was missed takes effect on the next day, before that day's events."""
    if account.resolution == IMPLEMENTED:
        today.resolve(account, "monitor", "The plan is monitored from the day after its implementation.")
    if case.ica_due_on and today.day > case.ica_due_on:
        lenders.judge_the_agreement(today, account, case, case.ica_due_on)
    if account.resolution == INVOKED and case.deadline and today.day > case.deadline:
        today.resolve(account, "lapse", f"No plan was implemented by {iso(case.deadline)}.")


def request(today: BorrowerDay, account: Account, event: ResolutionStep) -> None:
    if _in_order(today, account, event, "request"):
        days = today.rules.frameworks[event.framework].decision_days
        calamity = Calamity(event.calamity, event.occurred_on, event.declared_on, event.invocation_extended)
        account.case = Case(event.framework, today.day, today.day + days, calamity)
        reason = f"Requested under {event.framework}; decide within {days} days, by {iso(today.day + days)}."
        today.resolve(account, "request", reason)
        record(today, account, "resolution_request", account.case)


def decline(today: BorrowerDay, account: Account, event: ResolutionStep) -> None:
    if account.case and account.case.framework != event.framework:
        out_of_order(today, account, event)
    elif _in_order(today, account, event, "decline"):
        today.resolve(account, "decline", f"The lender declined the request under {event.framework}.")


def invoke(today: BorrowerDay, account: Account, event: ResolutionInvoked) -> None:
    if not _in_order(today, account, event, "invoke"):
        return
    borrower, name, rules = today.borrower, event.framework, today.rules.frameworks[event.framework]
    calamity = calamity_of(account, name, event)
    reasons = why_ineligible(today, account, name, today.day, calamity)
    account.case = case = Case(
        name, today.day, None, calamity, lenders.aggregate_exposure(borrower, today.day)
    )
    if reasons := [*reasons, *_too_few_agreed(today, event, rules)]:
        reason = f"Not eligible for {name}: {'; '.join(reasons)}."
        today.resolve(account, "find_ineligible", reason)
        today.flag(account, "invocation_ineligible", reason, "high")
        return
    case.deadline = rules.last_day_to_implement(today.day, calamity) or today.day
    if rules.several_lenders:
        case.ica_due_on = today.day + rules.several_lenders.ica_days
    account.flags.pop("invocation_ineligible", None)
    today.resolve(account, "invoke", f"Invoked under {name}; implement a plan by {iso(case.deadline)}.")
    record(today, account, "resolution_invocation", case)
    gaps = unverified(account, rules, today.day, calamity)
    if lenders.shared(borrower, rules) and event.agreed_by is None:
        gaps.append("the lenders who agreed to it (agreed_by) are not on record")
    elif rules.several_lenders and not (borrower.relief and borrower.relief.lenders):
        gaps.append("no list of lenders is on record, so this lender is taken to be the only one")
    flag_gaps(today, account, name, gaps)


def close_the_lapse(today: BorrowerDay, account: Account, event: LapseClosed) -> None:
    if account.resolution == LAPSED and account.case and not account.case.lapse_closed:
        account.case.lapse_closed = True
        today.note(account, "resolution", f"The lapsed invocation is closed: {event.reason}")
    else:
        out_of_order(today, account, event, "no lapsed invocation is open")


def why_ineligible(
    today: BorrowerDay, account: Account, name: str, day: Day, calamity: Calamity
) -> list[str]:
    """Eligibility is tested at the reference date's end, which on that very day is still to come."""
    borrower, rules = today.borrower, today.rules.frameworks[name]
    if rules.reference_day(calamity) == today.day:
        assert today.rehearse
        borrower = today.rehearse(today)
    return reasons_against(borrower, borrower.accounts[account.account_id], name, rules, day, calamity)


def flag_gaps(today: BorrowerDay, account: Account, name: str, gaps: list[str]) -> None:
    if gaps:
        today.flag(account, "eligibility_unverified", f"Check by hand for {name}: {'; '.join(gaps)}.")


def calamity_of(account: Account, name: str, event: AboutACalamity) -> Calamity:
    """What the event leaves out is taken from the request or invocation that it follows."""
    case, known = account.case, NO_CALAMITY
    if (
        case
        and case.framework == name
        and not (account.plans and account.plans[-1].implemented_on >= case.started_on)
    ):
        known = case.calamity
    if event.occurred_on and known.occurred_on and event.occurred_on != known.occurred_on:
        known = NO_CALAMITY
    return Calamity(
        event.calamity or known.name,
        event.occurred_on or known.occurred_on,
        event.declared_on or known.declared_on,
        event.invocation_extended or known.extended,
    )


def record(
    today: BorrowerDay, account: Account, kind: str, case: Case, amount_paise: int = 0, **details: object
) -> None:
    """Put a step on record for the disclosures."""
    today.record(
        account,
        kind,
        amount_paise,
        framework=case.framework,
        category=category(today.borrower, account, today.rules.frameworks[case.framework], today.day),
        calamity=case.calamity.name,
        occurred_on=iso_or_none(case.calamity.occurred_on),
        **details,
    )


def _too_few_agreed(today: BorrowerDay, event: ResolutionInvoked, rules: Framework) -> Iterator[str]:
    if event.agreed_by is not None and (shared := lenders.shared(today.borrower, rules)):
        lenders.flag_strangers(today, event.agreed_by)
        if short := lenders.short_of_a_majority(*shared, event.agreed_by):
            yield f"it was agreed by only {short}"


def _in_order(today: BorrowerDay, account: Account, event: ResolutionStep, trigger: str) -> bool:
    repeats_its_plan = (
        account.resolution in (IMPLEMENTED, MONITORING)
        and account.plans[-1].framework == event.framework
        and today.rules.frameworks[event.framework].one_time
    )
    if allows(RESOLUTION_MACHINE, trigger, account.resolution) and not repeats_its_plan:
        return True
    out_of_order(today, account, event)
    return False


def out_of_order(today: BorrowerDay, account: Account, event: Event, why: str = "") -> None:
    state = f"is {account.resolution}" if account.case or account.plans else "has not been requested"
    under = f" under {account.case.framework}" if account.case else ""
    why = why or f"the resolution {state}{under}"
    today.flag(account, "step_out_of_order", f"{event.type} {event.event_id} changed nothing: {why}.")


def watch_the_window(today: BorrowerDay, account: Account, case: Case) -> None:
    if case.deadline is None:
        return
    if account.resolution == REQUESTED:
        _watch_the_request(today, account, case, case.deadline)
    elif account.resolution == INVOKED:
        _watch_the_invocation(today, account, case, case.deadline)
    elif account.resolution == LAPSED and not case.lapse_closed:
        when = f"for want of {lenders.AGREEMENT}" if case.ica_failed else f"after {iso(case.deadline)}"
        message = f"The invocation under {case.framework} lapsed {when}. A plan now is a downgrade."
        today.warn(
            account, "implementation_lapsed", "critical", message, None if case.ica_failed else case.deadline
        )
    if case.ica_due_on and account.resolution in (INVOKED, IMPLEMENTED, MONITORING):
        lenders.watch_the_agreement(today, account, case, case.ica_due_on)


def _watch_the_request(today: BorrowerDay, account: Account, case: Case, deadline: int) -> None:
    name, countdown = case.framework, today.rules.alerts.decision_days
    today.run_clock(account, name, "decision", case.started_on, deadline)
    if today.reached(deadline + 1):
        message = f"The request under {name} had to be decided by {iso(deadline)}."
        today.warn(account, "decision_overdue", "critical", message, deadline)
    else:
        message = f"Decide the request under {name} by {iso(deadline)}."
        today.count_down(account, "decision_due", deadline, countdown, message)
    last = today.rules.frameworks[name].last_day_to_invoke(case.calamity)
    if last and last < deadline and not today.reached(last + 1):
        today.run_clock(account, name, "invocation", case.started_on, last)
        message = f"The window of {name} closes before the decision is due: invoke by {iso(last)}."
        today.count_down(account, "invocation_due", last, countdown, message)


def _watch_the_invocation(today: BorrowerDay, account: Account, case: Case, deadline: int) -> None:
    name, rules = case.framework, today.rules.frameworks[case.framework]
    missing = (
        *(case.lacked or ["the plan"]),
        *conditions.lacking_under(today, rules),
        *conditions.unrecorded(today, case, rules),
    )
    if missing != case.missing:
        case.missing = missing
        today.record(account, "resolution_missing", missing=missing)
    today.run_clock(account, name, "implementation", case.started_on, deadline)
    message = (
        f"Implement the plan under {name} by {iso(deadline)}, or the invocation lapses. "
        f"Still missing: {'; '.join(missing)}."
    )
    today.count_down(account, "implementation_due", deadline, today.rules.alerts.implementation_days, message)


def wake_for_the_next_state(today: BorrowerDay, account: Account, case: Case) -> None:
    if account.resolution == IMPLEMENTED:
        today.reached(today.day + 1)
    elif account.resolution == INVOKED and case.deadline:
        today.reached(case.deadline + 1)
    if case.ica_due_on:
        today.reached(case.ica_due_on + 1)
