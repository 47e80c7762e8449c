"""Several lenders: their majorities, the inter-creditor agreement (ICA), evaluations and vetting."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from events.models.lenders import (
    EscrowOpened,
    IcaSigned,
    LenderDefaultReported,
    LendersListed,
    PlanEvaluated,
    PlanVetted,
)
from events.values import WHOLE, Day, Paise, iso, percent, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.payment_record import record_of, relief_of
from lifecycle.resolution.provisions import new_holding
from lifecycle.rules.frameworks import Framework, SeveralLenders
from lifecycle.servicing.profiles import exposure_on, profiled
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import INVOKED
from lifecycle.state.resolution import BorrowerRelief, Case

AGREEMENT = "the inter-creditor agreement"


def list_lenders(today: BorrowerDay, event: LendersListed) -> None:
    record = record_of(today.borrower)
    record.lenders = {lender.name: lender.exposure for lender in event.lenders}
    record.ours = next(lender.name for lender in event.lenders if lender.ours)
    flag_strangers(today, record.signed_by or ())


def sign(today: BorrowerDay, event: IcaSigned) -> None:
    record = record_of(today.borrower)
    record.signed_by = record.signed_by or []
    # A first signature dated after the last day puts on record that none came in time.
    for account in today.borrower.accounts.values():
        if (case := account.case) and case.ica_due_on and today.day > case.ica_due_on:
            judge_the_agreement(today, account, case, case.ica_due_on)
    record.signed_by = sorted({*record.signed_by, *event.signed_by})
    flag_strangers(today, record.signed_by)


def report_default(today: BorrowerDay, event: LenderDefaultReported) -> None:
    defaults = record_of(today.borrower).in_default_with
    if event.in_default:
        defaults.setdefault(event.lender, today.day)
    else:
        defaults.pop(event.lender, None)


def evaluate(today: BorrowerDay, event: PlanEvaluated) -> None:
    record_of(today.borrower).ratings[event.agency] = event.rating


def vet(today: BorrowerDay, event: PlanVetted) -> None:
    record_of(today.borrower).vetted = event.approved


def open_escrow(today: BorrowerDay, event: EscrowOpened) -> None:
    record_of(today.borrower).escrow = True


def flag_strangers(today: BorrowerDay, names: Iterable[str]) -> None:
    """A misspelt name would otherwise count as a lender that did not agree."""
    if strangers := sorted(set(names) - record_of(today.borrower).lenders.keys()):
        message = f"{', '.join(strangers)}: not in the borrower's list of lenders, and so not counted."
        today.flag(None, "lender_unknown", message, "high")
    else:
        today.borrower.flags.pop("lender_unknown", None)


def aggregate_exposure(borrower: Borrower, day: Day) -> Paise:
    """Today's exposure of all lenders: from the profile, or else their list, or else this book."""
    if borrower.relief and borrower.relief.lenders and profiled(borrower, "exposure_paise", day) is None:
        return sum(borrower.relief.lenders.values())
    return exposure_on(borrower, day)


def shared(borrower: Borrower, rules: Framework) -> tuple[BorrowerRelief, SeveralLenders] | None:
    """With no list of lenders there is one."""
    if rules.several_lenders and borrower.relief and len(borrower.relief.lenders) > 1:
        return borrower.relief, rules.several_lenders
    return None


def short_of_a_majority(record: BorrowerRelief, rules: SeveralLenders, names: Collection[str]) -> str | None:
    exposures = [exposure for name, exposure in record.lenders.items() if name in names]
    value, whole, number = sum(exposures), sum(record.lenders.values()), len(record.lenders)
    if (
        value * WHOLE >= whole * rules.value_percent
        and len(exposures) * WHOLE >= number * rules.number_percent
    ):
        return None
    return (
        f"{len(exposures)} of {number} lenders with {rupees(value)} of {rupees(whole)}, where "
        f"{percent(rules.number_percent)} by number and {percent(rules.value_percent)} by value are needed"
    )


def agreement_short(borrower: Borrower, rules: Framework) -> str | None:
    """How the signatures fall short, where that is on record."""
    if (lenders := shared(borrower, rules)) is None:
        return None
    record, limits = lenders
    if record.signed_by is None and not limits.unrecorded_ica_lapses:
        return None
    return short_of_a_majority(record, limits, record.signed_by or ())


def judge_the_agreement(today: BorrowerDay, account: Account, case: Case, due_on: Day) -> None:
    """Resolution Framework 1.0: on the morning after the last day to sign."""
    case.ica_due_on, rules = None, today.rules.frameworks[case.framework]
    if (lenders := shared(today.borrower, rules)) is None:
        return
    record, limits = lenders
    if record.signed_by is None and not limits.unrecorded_ica_lapses:
        case.ica_due_on = due_on  # stays overdue until the signatures are sent with their own date
        return
    if record.ours not in (record.signed_by or ()) and (debt := _carrying_debt(account)):
        relief = relief_of(account)
        relief.unsigned, relief.unsigned_under = new_holding(today, account, debt), case.framework
        relief.unsigned.floor_exact = debt * limits.unsigned_provision_percent
        share = f"{percent(limits.unsigned_provision_percent)} of the debt of {rupees(debt)}"
        today.flag(
            account, "ica_unsigned", f"This lender did not sign {AGREEMENT}, and holds {share}.", "high"
        )
    if account.resolution == INVOKED and (short := agreement_short(today.borrower, rules)):
        case.ica_failed = True
        record.closed_frameworks = sorted({*record.closed_frameworks, case.framework})
        today.resolve(account, "lapse", f"By {iso(due_on)} {AGREEMENT} was signed by only {short}.")


def _carrying_debt(account: Account) -> Paise:
    return account.whole(account.position.outstanding_paise) if account.position else 0


def watch_the_agreement(today: BorrowerDay, account: Account, case: Case, due_on: Day) -> None:
    rules, overdue = today.rules.frameworks[case.framework], today.reached(due_on + 1)
    if (lenders := shared(today.borrower, rules)) is None:
        return
    record, limits = lenders
    signed = record.signed_by or ()
    if short := short_of_a_majority(record, limits, signed):
        lacking = f"or the invocation lapses for good. It is signed by {short}"
    elif record.ours not in signed:
        lacking = (
            f"or hold {percent(limits.unsigned_provision_percent)} of the debt. This lender has not signed"
        )
    else:
        return
    today.run_clock(account, case.framework, "inter_creditor_agreement", case.started_on, due_on)
    if overdue:
        message = f"Nothing is on record of {AGREEMENT}, due by {iso(due_on)}. Send ica_signed with its date."
        today.warn(account, "ica_overdue", "critical", message, due_on)
    else:
        message = f"Sign {AGREEMENT} by {iso(due_on)}, {lacking}."
        today.count_down(account, "ica_due", due_on, today.rules.alerts.implementation_days, message)


def evaluations_needed(exposure: Paise, thresholds: Sequence[Paise]) -> int:
    return sum(exposure >= threshold for threshold in thresholds)


def evaluations_lacking(borrower: Borrower, needed: int) -> Iterator[str]:
    have = len(borrower.relief.ratings) if borrower.relief else 0
    if have < needed:
        yield (
            "an independent credit evaluation" if needed == 1 else f"{needed - have} of {needed} evaluations"
        )


def evaluations_failed(today: BorrowerDay, needed: int) -> Iterator[str]:
    """Where more agencies are asked than needed, every one of them must pass the plan."""
    least, record = today.rules.restructuring.least_rating, today.borrower.relief
    for agency, rating in sorted(record.ratings.items()) if needed and record else ():
        if rating > least:
            yield f"{agency} rated the residual debt {rating}, worse than {least}"
