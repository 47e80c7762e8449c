"""The conditions on a plan: what is still missing, what is not on record, and what breaks a limit."""

from collections.abc import Iterator
from typing import NamedTuple

from events.models.resolution import PlanImplemented
from events.models.servicing import Receipt
from events.values import Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.contract import Contract
from lifecycle.ledgers.schedules import Due
from lifecycle.resolution import lenders, ratios
from lifecycle.rules.frameworks import Framework
from lifecycle.servicing.profiles import profiled
from lifecycle.state.borrower import Account
from lifecycle.state.records import OPEN
from lifecycle.state.resolution import Case, Plan


class Offer(NamedTuple):
    """A plan as it was sent."""

    event: PlanImplemented
    accounts: list[Account]  # the plan's own, then those that it merges
    dues: list[Due]
    contract: Contract | None = None

    @property
    def converted_paise(self) -> Paise:
        return self.event.converted.total_paise if self.event.converted else 0

    @property
    def moved_paise(self) -> Paise:
        """What leaves the account without being waived."""
        return self.converted_paise + self.event.transferred

    @property
    def maturities(self) -> list[Day]:
        return [account.maturity for account in self.accounts if account.maturity is not None]


def lacking(today: BorrowerDay, offer: Offer) -> Iterator[str]:
    """What keeps any plan from being implemented."""
    event, account = offer.event, offer.accounts[0]
    if not event.documented:
        yield "the documents"
    if not event.booked:
        yield "the booking"
    if sum(due.total_paise for due in offer.dues if due.day <= today.day) > _in_hand(today, account):
        yield f"payment of the plan's own due of {iso(offer.dues[0].day)}"
    for name in event.merges:
        other = today.borrower.accounts.get(name)
        if other is None or other.status != OPEN or other.write_off:
            yield f"an open account {name} of this borrower to merge, with nothing written off"


def _in_hand(today: BorrowerDay, account: Account) -> Paise:
    # The day's receipts are applied after the plan, and a default is judged at the day's end.
    return account.ledger.held_paise + sum(
        event.amount
        for event in today.events
        if isinstance(event, Receipt) and event.account_id == account.account_id
    )


def lacking_under(today: BorrowerDay, rules: Framework) -> Iterator[str]:
    """What keeps a plan under this framework from being implemented."""
    borrower = today.borrower
    if rules.needs_gst and profiled(borrower, "gst", today.day) not in ("registered", "exempt"):
        yield "GST registration or exemption"
    if rules.needs_udyam and not profiled(borrower, "udyam", today.day):
        yield "Udyam registration"
    if lenders.agreement_short(borrower, rules):
        yield lenders.AGREEMENT


def unrecorded(today: BorrowerDay, case: Case, rules: Framework) -> Iterator[str]:
    """What the framework needs and the book has not been told. Only a recorded failure blocks."""
    borrower, record = today.borrower, today.borrower.relief
    if shared := lenders.shared(borrower, rules):
        if shared[0].signed_by is None and not shared[1].unrecorded_ica_lapses:
            yield lenders.AGREEMENT
        if shared[1].escrow and not shared[0].escrow:
            yield "an escrow account"
    needed = lenders.evaluations_needed(case.exposure_paise, rules.evaluations_from)
    yield from lenders.evaluations_lacking(borrower, needed)
    if _needs_vetting(case, rules) and (record is None or record.vetted is None):
        yield "the expert committee's vetting"
    if rules.needs_ratios:
        yield from ratios.absent(today, "projected")


def failures(today: BorrowerDay, case: Case, rules: Framework) -> Iterator[str]:
    record = today.borrower.relief
    needed = lenders.evaluations_needed(case.exposure_paise, rules.evaluations_from)
    yield from lenders.evaluations_failed(today, needed)
    if _needs_vetting(case, rules) and record and record.vetted is False:
        yield "the expert committee did not approve the plan"
    if rules.needs_ratios:
        yield from ratios.breaches(today, "projected")


def _needs_vetting(case: Case, rules: Framework) -> bool:
    return rules.vetting_from is not None and case.exposure_paise >= rules.vetting_from


def lengthened(account: Account, rules: Framework) -> Plan | None:
    """The earlier plan that this framework may only lengthen."""
    return next((plan for plan in reversed(account.plans) if plan.framework in rules.only_lengthens), None)


def count_from_earlier_plans(today: BorrowerDay, offer: Offer, plan: Plan, rules: Framework) -> None:
    """The caps are on this plan and the one that it lengthens together."""
    maturities = []
    for account in offer.accounts:
        if earlier := lengthened(account, rules):
            paying_days = max(0, today.day - earlier.first_payment_on)
            plan.moratorium_from = min(plan.moratorium_from, earlier.moratorium_from + paying_days)
        maturities.append(earlier.maturity_before if earlier else account.maturity)
    plan.maturity_before = max(filter(None, maturities), default=None)


def over_the_caps(offer: Offer, plan: Plan, rules: Framework) -> Iterator[str]:
    account, last_due, months = offer.accounts[0], offer.dues[-1].day, rules.extension_cap_months
    if months is not None and plan.maturity_before and last_due > add_months(plan.maturity_before, months):
        moved = f"from {iso(plan.maturity_before)} to {iso(last_due)}"
        yield f"the last due date moves {moved}, more than {months} months"
    months = rules.moratorium_cap_months
    if months is not None and plan.first_payment_on > (latest := add_months(plan.moratorium_from, months)):
        combined = ", with the earlier plan's," if plan.moratorium_from < plan.implemented_on else ""
        yield (
            f"the moratorium to {iso(plan.first_payment_on)}{combined} is longer than {months} months: "
            f"the first payment must fall by {iso(latest)}"
        )
    owed = sum(each.ledger.outstanding_paise(npa=True) for each in offer.accounts)
    if (waived := owed - plan.residual_paise - offer.moved_paise) > 0 and not rules.compromise_allowed:
        yield f"it waives {rupees(waived)} of principal"
    for each in offer.accounts:
        if earlier := lengthened(each, rules):
            reshaped = offer.converted_paise or len(offer.accounts) > 1
            if reshaped or (account.maturity and last_due < account.maturity):
                yield f"a plan under {earlier.framework} may only be lengthened"
                return


def crop_faults(offer: Offer, plan: Plan, rules: Framework) -> Iterator[str]:
    """With no loss on record, the longest term is allowed."""
    if not rules.crop_terms or offer.accounts[0].facility != "crop_loan":
        return
    loss, last_due = offer.event.crop_loss_percent, offer.dues[-1].day
    terms = [term.months for term in rules.crop_terms if loss is None or loss >= term.loss_percent]
    if not terms:
        least = min(term.loss_percent for term in rules.crop_terms)
        yield f"the crop loss of {percent(loss or 0)} is under {percent(least)}"
    elif last_due > add_months(plan.implemented_on, max(terms)):
        yield f"the last due, on {iso(last_due)}, is more than {max(terms)} months away"


def crop_doubts(offer: Offer, plan: Plan, rules: Framework) -> Iterator[str]:
    if rules.crop_terms and offer.accounts[0].facility == "crop_loan":
        if offer.event.crop_loss_percent is None:
            yield "the crop loss (crop_loss_percent)"
        if plan.first_payment_on < add_months(plan.implemented_on, rules.crop_moratorium_months):
            yield f"a moratorium of {rules.crop_moratorium_months} months"


def new_owner_faults(today: BorrowerDay, event: PlanImplemented) -> list[str] | None:
    """Why a change of ownership does not avoid the downgrade; None where there is no change."""
    if (owner := event.new_owner) is None:
        return None
    least = today.rules.restructuring.new_owner_percent
    tests = {
        "earns no relief under these rules": not today.rules.restructuring.new_owner_is_standard,
        f"holds less than {percent(least)}": owner.percent_held < least,
        "is not the largest shareholder": not owner.largest_shareholder,
        "is not in control": not owner.in_control,
        "is disqualified under section 29A": owner.disqualified,
    }
    return [f"the new owner {fault}" for fault, failed in tests.items() if failed]
