"""Project loans: how far the start of operations (DCCO) may be deferred, and what that costs in provisions.

RBI's IRAC Directions on projects under implementation, and its Project Finance Directions, 2025.
"""

from collections.abc import Iterator

from events.models.classification import DccoRevised, OperationsCommenced
from events.models.servicing import Demand
from events.values import NEVER, WHOLE, Day, Rate, iso, percent, rupees
from lifecycle.arithmetic import add_months, months_between
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.rules.facilities import ProjectLimits
from lifecycle.servicing.facilities import flag_inapplicable_event
from lifecycle.servicing.revisions import dues_to_come, replace_dues
from lifecycle.state.account_details import Breach, Project
from lifecycle.state.borrower import Account
from lifecycle.state.reasons import Reason, because

_KINDS = {"infrastructure": "infrastructure", "cre": "cre", "cre_rh": "cre_rh"}


def _limits(today: BorrowerDay, account: Account) -> ProjectLimits:
    rules = today.rules.projects
    afresh = account.project and account.project.deferred_afresh
    regime = rules.later if afresh or account.sanctioned_on > rules.later_after else rules.earlier
    limits: ProjectLimits = getattr(regime, _KINDS.get(account.sector, "other"))
    return limits


def _under_way(
    today: BorrowerDay, account: Account, event: DccoRevised | OperationsCommenced
) -> Project | None:
    project = account.project
    if project is None:
        flag_inapplicable_event(
            today, account, event, "the account was not opened as a project loan, with a dcco"
        )
    elif project.commenced_on:
        flag_inapplicable_event(today, account, event, f"operations commenced on {iso(project.commenced_on)}")
    else:
        return project
    return None


def commence(today: BorrowerDay, account: Account, event: OperationsCommenced) -> None:
    if project := _under_way(today, account, event):
        project.commenced_on = today.day


def revise_dcco(today: BorrowerDay, account: Account, event: DccoRevised) -> None:
    if not (project := _under_way(today, account, event)):
        return
    dues = dues_to_come(today, account, event)
    rules = today.rules.projects
    if rules.later_once_deferred and account.sanctioned_on <= rules.later_after <= today.day:
        _move_to_the_later_rules(today, account, project)
    if _starts_afresh(account, event) and not (project.scope_increased and event.reason == "scope_increase"):
        project.scope_increased |= rules.scope_increase_once and event.reason == "scope_increase"
        project.original_dcco = event.dcco
        today.note(account, "project", f"A fresh DCCO, {iso(event.dcco)}. The limits now count from it.")
    else:
        faults = [*_schedule_faults(account, project, event, dues)]
        if fault := "; ".join(faults or _defer(today, account, project, event)):
            ledger = account.ledger
            since = project.breach.day if project.breach else today.day
            project.breach = Breach(since, fault, ledger.principal_paise, ledger.principal_repaid_paise)
            today.flag(account, "dcco_beyond_limits", f"A restructuring, and so NPA: {fault}.", "high")
    project.dcco = event.dcco
    if dues:
        replace_dues(today, account, event, dues, capitalises=True)


def _move_to_the_later_rules(today: BorrowerDay, account: Account, project: Project) -> None:
    if not project.deferred_afresh:
        project.deferred_afresh, project.restructured_on = True, None
        project.extension_months = project.ownership_months = 0
        text = (
            f"A fresh deferment brings the loan under the rules of {iso(today.rules.projects.later_after)}."
        )
        today.note(account, "project", text, "project_deferred_afresh")


def _starts_afresh(account: Account, event: DccoRevised) -> bool:
    undisbursed = not (account.ledger.principal_paise or account.ledger.principal_repaid_paise)
    concession = event.reason == "appointed_date" and account.sector == "infrastructure" and undisbursed
    return concession or event.reason == "scope_increase"


def _schedule_faults(
    account: Account, project: Project, event: DccoRevised, dues: list[Due]
) -> Iterator[str]:
    """Repayment may start and end later by no more than the DCCO moves."""
    if not dues:
        return
    months = months_between(project.dcco, event.dcco)
    before = account.ledger.future[::-1] if isinstance(account.ledger, TermLedger) else []
    ends = (
        ("first", _first_principal(before), _first_principal(dues)),
        ("last", account.maturity, dues[-1].day),
    )
    for name, old, new in ends:
        if old and new and new > add_months(old, months):
            moves = f"the {name} repayment moves from {iso(old)} to {iso(new)}"
            yield f"{moves}, more than the DCCO's {months} months"


def _first_principal(dues: list[Due]) -> Day | None:
    return next((due.day for due in dues if due.principal_paise), None)


def _defer(today: BorrowerDay, account: Account, project: Project, event: DccoRevised) -> Iterator[str]:
    """Grant what the limits allow. Yields why the rest cannot be granted."""
    limits, original = _limits(today, account), project.original_dcco
    in_time = today.day <= add_months(original, limits.deferment_months + project.extension_months)
    if event.reason == "ownership_change" and in_time:
        project.ownership_months = limits.ownership_change_months  # only once, so it is not added up
    free = limits.deferment_months + project.ownership_months
    further = limits.extension_months
    extension = max(project.extension_months, further.get(event.reason, further.get("other", 0)))
    moved = f"the DCCO moves from {iso(original)} to {iso(event.dcco)}"
    if event.dcco <= add_months(original, free + project.extension_months):
        today.note(
            account, "project", f"No downgrade: {moved}, within {free + project.extension_months} months."
        )
    elif event.dcco > add_months(original, free + extension):
        yield f"{moved}, more than {free + extension} months"
    elif not project.restructured_on and (event.applied_on or today.day) > add_months(original, free):
        yield f"{moved}, and the extension was applied for after {iso(add_months(original, free))}"
    elif account.is_npa:
        yield f"{moved}, more than {free} months, and the account was not standard"
    else:
        project.extension_months = extension
        project.restructured_on = project.restructured_on or today.day
        today.note(
            account, "project", f"Restructured but standard: {moved}, within {free + extension} months."
        )


def npa_cause(today: BorrowerDay, account: Account, project: Project) -> tuple[Day, Reason] | None:
    """A deferment beyond the limits is NPA until the project has run and repaid, as any restructuring is."""
    if (breach := project.breach) is None:
        return None
    rules, ledger = today.rules.projects, account.ledger
    repaid = ledger.principal_repaid_paise - breach.repaid_before_paise
    if (
        project.commenced_on
        and today.reached(add_months(project.commenced_on, rules.upgrade_after_months))
        and repaid * WHOLE >= breach.principal_paise * rules.upgrade_repaid_percent
        and not ledger.overdue_since
    ):
        project.breach = None
        share = f"at least {percent(rules.upgrade_repaid_percent)} of {rupees(breach.principal_paise)}"
        ran = f"{rules.upgrade_after_months} months of operations"
        today.note(account, "project", f"Performed: {ran}, and {rupees(repaid)} repaid, {share}.")
        return None
    return breach.day, because("dcco_breach", words=breach.why)


def standard_rate(today: BorrowerDay, account: Account, project: Project) -> tuple[Rate, str]:
    """The least provision while the loan is standard."""
    limits, rules = _limits(today, account), today.rules.projects
    if project.restructured_on:
        last = max(project.dcco, add_months(project.restructured_on, rules.restructured_months))
        if not today.reached(last + 1):
            return rules.restructured_percent, f"project restructured on {iso(project.restructured_on)}"
    if project.commenced_on:
        if rules.construction_until_repayment and not _is_repaying(today, project):
            return limits.construction_percent, "project in operation, and not yet repaying"
        return limits.operating_percent, "project in operation"
    quarters = -(-months_between(project.original_dcco, project.dcco) // 3)
    what = "project in construction"
    if quarters and limits.deferred_quarter_percent:
        each = f"{quarters} quarters deferred at {percent(limits.deferred_quarter_percent)}"
        what += f": {percent(limits.construction_percent)} and {each}"
    return min(WHOLE, limits.construction_percent + quarters * limits.deferred_quarter_percent), what


def _is_repaying(today: BorrowerDay, project: Project) -> bool:
    """Where no interest is ever due apart from the principal, the principal decides."""
    return (
        bool(project.principal_from)
        and max(project.principal_from or 0, project.interest_from or 0) <= today.day
    )


def follow_repayment(today: BorrowerDay, account: Account, project: Project) -> None:
    """A due that is paid on its day leaves no trace in the ledger, so its date is noted beforehand."""
    ledger = account.ledger
    dues = [*ledger.arrears, *ledger.future[::-1]] if isinstance(ledger, TermLedger) else []
    dues[:0] = [
        Due(today.day, event.principal, event.interest)
        for event in today.events
        if isinstance(event, Demand) and event.account_id == account.account_id
    ]
    if not isinstance(ledger, TermLedger) and (ledger.principal_repaid_paise > 0 or ledger.overdue_since):
        dues = [Due(today.day, 1, 1)]  # a reported account shows no dues, only that they have begun
    if (project.principal_from or NEVER) > today.day:
        project.principal_from = _first_principal(dues)
    if (project.interest_from or NEVER) > today.day:
        project.interest_from = next((due.day for due in dues if due.interest_paise), None)


def watch(today: BorrowerDay, account: Account, project: Project) -> None:
    if not project.commenced_on and today.reached(project.dcco + 1):
        message = f"The DCCO, {iso(project.dcco)}, has passed. Send operations_commenced or dcco_revised."
        today.warn(account, "dcco_passed", "high", message, project.dcco)
