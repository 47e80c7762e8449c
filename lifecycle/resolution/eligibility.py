"""Whether an account may be resolved under a framework, with every reason why not."""

from collections.abc import Iterator

from events.values import Day, iso, rupees
from lifecycle.arithmetic import add_months
from lifecycle.resolution.payment_record import dpd_on
from lifecycle.rules.frameworks import Framework
from lifecycle.servicing.profiles import exposure_on, kind_on, profiled
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import INVOKED
from lifecycle.state.records import OPEN
from lifecycle.state.resolution import Calamity


def reasons_against(
    borrower: Borrower, account: Account, name: str, rules: Framework, day: Day, calamity: Calamity
) -> list[str]:
    return [
        *_window(rules, day, calamity),
        *bars(borrower, day),
        *borrower_reasons(borrower, account, rules, day),
        *_earlier_plans(borrower, account, name, rules),
        *_account(account, rules, day, calamity),
        *_other_accounts(borrower, account, rules, day, calamity),
    ]


def unverified(account: Account, rules: Framework, day: Day, calamity: Calamity) -> list[str]:
    """What the book cannot check. Only a recorded failure blocks, so these raise an alert."""
    gaps = []
    reference = rules.reference_day(calamity)
    if reference and account.sanctioned_on <= reference < account.opened_on:
        by_size = rules.business_exposure_caps or rules.excludes_msmes_up_to is not None
        unknown = "its class and exposure then are" if by_size else "its class then is"
        gaps.append(f"the book's record starts after {iso(reference)}, so {unknown} unknown")
    if rules.counts_from_calamity and not rules.struck_on(calamity):
        gaps.append("the calamity's date (occurred_on) is not on record")
    if rules.counts_from_declaration and not calamity.declared_on:
        gaps.append("the date of the declaration (declared_on) is not on record")
    if rules.superseded_on and day >= rules.superseded_on:
        gaps.append(f"newer directions apply from {iso(rules.superseded_on)}")
    return gaps


def standing(
    borrower: Borrower, account: Account, name: str, rules: Framework, day: Day, calamity: Calamity
) -> tuple[list[str], list[str]]:
    """Before any invocation: why the framework is shut to the account, and what cannot be checked."""
    reasons = reasons_against(borrower, account, name, rules, day, calamity)
    if account.resolution == INVOKED and account.case:
        reasons.append(f"it is already invoked under {account.case.framework}")
    if rules.lacks_dates(calamity):
        reasons.append("it needs a declared calamity, and its dates were not given")
    return reasons, unverified(account, rules, day, calamity)


def bars(borrower: Borrower, day: Day) -> Iterator[str]:
    """What shuts every framework: fraud, wilful default and insolvency proceedings."""
    if frauds := [name for name, account in borrower.accounts.items() if account.fraud_reported_on]:
        yield f"a fraud was reported on {min(frauds)}"
    if borrower.recovery:
        yield from borrower.recovery.bars_to_resolution(day)


def is_personal(account: Account, kind: str) -> bool:
    """RBI's harmonised definitions, January 2018: only an individual has a personal loan."""
    return account.purpose == "personal" and kind == "individual"


def kind_for(borrower: Borrower, rules: Framework | None, day: Day) -> str:
    return kind_on(borrower, min(rules.standard_on or day, day) if rules else day)


def category(borrower: Borrower, account: Account, rules: Framework | None, day: Day) -> str:
    """The line of a disclosure: personal, or else the borrower's kind."""
    kind = kind_for(borrower, rules, day)
    return "personal" if is_personal(account, kind) else kind


def _window(rules: Framework, day: Day, calamity: Calamity) -> Iterator[str]:
    if not rules.offered:
        yield "it is not open to this type of lender"
    if rules.closed_from and day >= rules.closed_from:
        yield f"newer directions apply from {iso(rules.closed_from)}"
    if rules.opens_on and day < rules.opens_on:
        yield f"the window opened only on {iso(rules.opens_on)}"
    if rules.counts_from_declaration and calamity.declared_on and day < calamity.declared_on:
        yield f"the calamity was declared only on {iso(calamity.declared_on)}"
    elif rules.counts_from_calamity and calamity.occurred_on and day < calamity.occurred_on:
        yield f"the calamity occurred only on {iso(calamity.occurred_on)}"
    if (last := rules.last_day_to_invoke(calamity)) and day > last:
        yield f"the last day to invoke was {iso(last)}"
    elif (last := rules.last_day_to_implement(day, calamity)) and day > last:
        yield f"the last day to implement was {iso(last)}"


def borrower_reasons(borrower: Borrower, account: Account, rules: Framework, day: Day) -> Iterator[str]:
    reference = min(rules.standard_on or day, day)
    kind = kind_on(borrower, reference)
    personal = is_personal(account, kind)
    if rules.borrower_kinds is not None and kind not in rules.borrower_kinds:
        yield f"the borrower's kind is {kind}, and it covers only {', '.join(rules.borrower_kinds)}"
    if rules.loans == ("other" if personal else "personal"):
        yield "personal loans are excluded" if personal else "it covers only personal loans"
    if not rules.staff_eligible and profiled(borrower, "staff", day):
        yield "loans to staff are excluded"
    if not rules.business_exposure_caps and rules.excludes_msmes_up_to is None:
        return
    exposure = exposure_on(borrower, reference)
    stated = f"the exposure of {rupees(exposure)} on {iso(reference)}"
    caps = sorted((cap.invoked_from, cap.amount) for cap in rules.business_exposure_caps)
    if caps and not personal:
        cap = next((amount for start, amount in reversed(caps) if start <= day), caps[0][1])
        if exposure > cap:
            yield f"{stated} is over {rupees(cap)}"
    if kind == "msme" and rules.excludes_msmes_up_to is not None and exposure <= rules.excludes_msmes_up_to:
        yield f"it is an MSME, and {stated} is not over {rupees(rules.excludes_msmes_up_to)}"


def _earlier_plans(borrower: Borrower, account: Account, name: str, rules: Framework) -> Iterator[str]:
    if rules.one_time and any(plan.framework == name for plan in account.plans):
        yield f"it has already had a plan under {name}"
    had = {plan.framework for each in borrower.accounts.values() for plan in each.plans}
    for earlier in rules.not_after:
        if earlier in had:
            yield f"the borrower has had a plan under {earlier}"
    if account.plans and account.plans[-1].review_failed:
        yield "it failed the review of a default, so only a fresh restructuring can upgrade it"
    if borrower.relief and name in borrower.relief.closed_frameworks:
        yield "an earlier invocation lapsed for want of the inter-creditor agreement"


def _account(account: Account, rules: Framework, day: Day, calamity: Calamity) -> Iterator[str]:
    if account.status != OPEN:
        yield f"the account is {account.status.replace('_', ' ')}"
    if account.sector in rules.excluded_sectors:
        yield f"the {account.sector} sector is excluded"
    if (reference := rules.reference_day(calamity)) is None:
        months = rules.implement_months_from_calamity
        # Whatever the calamity's date, either the account was NPA on it or the window has closed.
        if rules.months_run_from_declaration and calamity.declared_on:
            if account.npa_date and account.npa_date <= calamity.declared_on <= day:
                yield f"it has been NPA since {iso(account.npa_date)}, and the calamity's date is not given"
        elif months is not None and account.npa_date and add_months(account.npa_date, months) <= day:
            yield f"it has been NPA since {iso(account.npa_date)}, before any calamity still in time"
        return
    if reference > day:
        return
    if account.sanctioned_on > reference:
        yield f"it was sanctioned after {iso(reference)}"
        return
    if account.was_npa(reference, reference):
        yield f"it was not standard on {iso(reference)}"
    elif rules.standard_until_invocation and account.was_npa(reference, day):
        yield f"it slipped to NPA between {iso(reference)} and the invocation"
    most = rules.most_dpd
    if account.facility == "crop_loan" and rules.most_dpd_of_crop_loans is not None:
        most = rules.most_dpd_of_crop_loans
    if most is not None and (dpd := dpd_on(account, reference)) > most:
        yield f"it was {dpd} days past due on {iso(reference)}, more than {most}"


def _other_accounts(
    borrower: Borrower, account: Account, rules: Framework, day: Day, calamity: Calamity
) -> Iterator[str]:
    reference = rules.reference_day(calamity)
    if not rules.tests_every_account or reference is None or reference > day:
        return
    for name, other in sorted(borrower.accounts.items()):
        if other is account or other.sanctioned_on > reference:
            continue
        if other.was_npa(reference, reference):
            if not account.was_npa(reference, reference):
                yield f"the borrower's account {name} was not standard on {iso(reference)}"
        elif rules.most_dpd is not None and (dpd := dpd_on(other, reference)) > rules.most_dpd:
            yield f"the borrower's account {name} was {dpd} days past due on {iso(reference)}"
