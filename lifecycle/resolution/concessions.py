"""A waiver to a borrower in difficulty is a concession (RBI's Resolution of Stressed Assets Directions)."""

from events.values import Paise, iso, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.schedules import first_payment_day
from lifecycle.ledgers.term import TermLedger
from lifecycle.resolution import provisions, restructuring
from lifecycle.resolution.eligibility import category
from lifecycle.state.borrower import Account
from lifecycle.state.records import OPEN
from lifecycle.state.resolution import Plan


def judge_the_days_waivers(today: BorrowerDay) -> None:
    """After the day's receipts, because a waiver that helps to close the loan restructures nothing."""
    for name, paise in today.conceded.items():
        account = today.borrower.accounts[name]
        if account.status != OPEN or paise <= account.ledger.tolerance_paise:
            continue
        if account.is_npa:
            _restructure(today, account, paise)
        elif account.position and (since := account.position.overdue_since):
            message = (
                f"{rupees(paise)} of principal or interest is waived, with arrears since {iso(since)}. "
                "If that is for financial difficulty, it is a restructuring: send a plan."
            )
            today.flag(account, "concession_in_default", message, "high")


def _restructure(today: BorrowerDay, account: Account, paise: Paise) -> None:
    ledger, before = account.ledger, account.position
    to_come = ledger.future[::-1] if isinstance(ledger, TermLedger) else []
    plan = Plan(
        framework=None,
        implemented_on=today.day,
        residual_paise=ledger.principal_paise,
        first_payment_on=first_payment_day(to_come) if to_come else today.day,
        holding=provisions.new_holding(today, account, ledger.principal_paise),
        maturity_before=account.maturity,
        moratorium_from=today.day,
    )
    if account.plans:
        plan.holding.carry(account.plans[-1].holding)
    faults = [f"{rupees(paise)} of an NPA's principal or interest was waived"]
    restructuring.restructure(today, [account], plan, faults)
    account.plans.append(plan)
    if account.write_off:
        account.write_off.plans_seen = len(account.plans)  # the waiver has already lowered it
    today.record(
        account,
        "plan",
        plan.residual_paise,
        framework=None,
        lengthens=None,
        category=category(today.borrower, account, None, today.day),
        calamity="",
        occurred_on=None,
        merges=[],
        exposure_before_paise=account.whole(before.outstanding_paise) if before else 0,
        provision_before_paise=account.whole(before.provision_paise) if before else 0,
        converted_paise=0,
        faults=faults,
        deviations=[],
        approved_by="",
    )
