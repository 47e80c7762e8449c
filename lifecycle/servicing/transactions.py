"""What the everyday events do to an account."""

from events.models import Event
from events.models.classification import WrittenOff
from events.models.servicing import (
    AccountChanged,
    AccountClosed,
    AccountOpened,
    Demand,
    Disbursement,
    DpdReported,
    LossIdentified,
    Prepayment,
    Repayment,
)
from events.values import WHOLE, iso, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.reported import ReportedLedger
from lifecycle.ledgers.schedules import Due, dues_of
from lifecycle.servicing import cash_credit, facilities, write_offs
from lifecycle.state.account_details import BroughtIn, Collateral, Guarantee, Project
from lifecycle.state.borrower import Account
from lifecycle.state.records import CLOSED, DIMENSIONS, OPEN, WRITTEN_OFF


def open_account(today: BorrowerDay, event: AccountOpened) -> None:
    dues = dues_of(event, event.principal)
    ledger = facilities.new_ledger(event, dues)
    ledger.open_day(today.day)
    # IRAC: an exposure is unsecured where the security is, from the start, at most 10% of it.
    lent, security = max(event.principal, event.limit or 0), event.security_value
    account = today.borrower.accounts[event.account_id] = Account(
        account_id=event.account_id,
        opened_under=None if event.borrower_id == today.borrower.borrower_id else event.borrower_id,
        opened_on=today.day,
        sanctioned_on=event.sanctioned_on or today.day,
        facility=event.facility,
        sector=event.sector,
        purpose=event.purpose,
        branch=event.branch,
        product=event.product,
        ledger=ledger,
        maturity=dues[-1].day if dues else None,
        securities=[Collateral(event.security_kind, security, today.day, security, today.day)]
        if security
        else [],
        security_paise=security,
        assessed_paise=security,
        unsecured=security * WHOLE <= lent * today.rules.provisions.unsecured_up_to_percent,
        escrow=event.escrow,
        exemption=event.exemption,
        limit_paise=event.limit,
        class_since=today.day,
    )
    if event.facility != "term_loan":
        facilities.on_opening(today, account, event)
    _take_the_rarer_terms(today, account, event)


def _take_the_rarer_terms(today: BorrowerDay, account: Account, event: AccountOpened) -> None:
    if guarantee := event.guarantee:
        account.guarantee = Guarantee(guarantee.scheme, guarantee.percent, guarantee.cap)
    if event.npa_date:
        account.brought_in = BroughtIn(event.npa_date)
    if event.dcco and event.facility == "term_loan":
        account.project = Project(event.dcco, event.dcco)
    elif event.dcco:
        facilities.doubt_opening(today, account, event, "only a term loan has a dcco, so it is not used")
    if event.crop_season_months and event.facility != "crop_loan":
        facilities.doubt_opening(today, account, event, "only a crop loan has seasons, so they are not used")


def change_details(today: BorrowerDay, account: Account, event: AccountChanged) -> None:
    for name in DIMENSIONS:
        if (value := getattr(event, name)) is not None:
            setattr(account, name, value)


def disburse(today: BorrowerDay, account: Account, event: Disbursement) -> None:
    if account.write_off:
        write_offs.return_to_the_books(today, account)
    if account.devolved:
        account.devolved.not_demanded_paise += event.amount
        facilities.devolve(today, account, event.amount)
    else:
        account.ledger.disburse(event.amount, today.day)


def demand(today: BorrowerDay, account: Account, event: Demand) -> None:
    principal = event.principal
    if principal and account.working_capital:
        facilities.flag_inapplicable_event(
            today, account, event, f"{facilities.named(account)} has no instalments of principal"
        )
        return
    if principal and account.devolved and not account.plans:
        if account.write_off:
            write_offs.return_to_the_books(today, account)
        facilities.demand_devolved(today, account, principal)
        principal = 0
    excess = account.ledger.demand(Due(today.day, principal, event.interest, event.charges))
    if excess:
        today.flag(
            account,
            "demand_exceeds_principal",
            f"Demand {event.event_id} asks for {rupees(excess)} more principal than was owed. "
            "It is counted as lent; a disbursement may be missing.",
        )


def report_dpd(today: BorrowerDay, account: Account, event: DpdReported) -> None:
    if not isinstance(ledger := account.ledger, ReportedLedger):
        return
    # Core banking often zeroes an account that it has written off. The debt is still owed.
    if event.dpd or account.status != WRITTEN_OFF:
        ledger.report_arrears(event, today.rules.counting.reported_dpd_runs_on)
    if event.outstanding is not None and account.status != WRITTEN_OFF:
        off_book = account.write_off.off_book_paise if account.write_off else 0
        ledger.report_balance(event.outstanding + off_book, today.day)
    if account.brought_in:
        account.brought_in.heard_from = True


def compare_reported_dpd(today: BorrowerDay, account: Account, event: DpdReported) -> None:
    """On a ledger account a report changes nothing. It is checked against the day's end."""
    if isinstance(account.ledger, ReportedLedger):
        return
    ours = account.ledger.dpd(today.day) if account.status == OPEN else 0
    if ours == event.dpd:
        account.flags.pop("dpd_mismatch", None)
    else:
        message = f"Core banking reports {event.dpd} DPD on {iso(today.day)}; the ledger gives {ours}."
        today.flag(account, "dpd_mismatch", message)


def identify_loss(today: BorrowerDay, account: Account, event: LossIdentified) -> None:
    account.loss_identified_on = account.loss_identified_on or today.day


def report_fraud(today: BorrowerDay, account: Account, event: Event) -> None:
    if account.fraud_reported_on is None:
        account.fraud_reported_on = today.day
        today.record(account, "fraud", account.advance_paise(npa=True))


def repay(today: BorrowerDay, account: Account, event: Repayment) -> None:
    if account.write_off or account.brought_in:
        _note_a_receipt(today, account, event)
    account.ledger.receive(event.amount, today.day)


def prepay(today: BorrowerDay, account: Account, event: Prepayment) -> None:
    if account.write_off or account.brought_in:
        _note_a_receipt(today, account, event)
    settle(today, account)
    account.ledger.prepay(event.amount, today.day, _income_first(today, account))


def _note_a_receipt(today: BorrowerDay, account: Account, event: Repayment | Prepayment) -> None:
    if account.status == WRITTEN_OFF:
        write_offs.recover(today, account, event.amount)
    if account.brought_in and event.amount and not isinstance(account.ledger, ReportedLedger):
        account.brought_in.heard_from = True


def write_off(today: BorrowerDay, account: Account, event: WrittenOff) -> None:
    settle(today, account)
    write_offs.write_off(today, account, event)


def close(today: BorrowerDay, account: Account, event: AccountClosed) -> None:
    settle(today, account)
    write_offs.follow_the_ledger(today, account)
    if account.status == WRITTEN_OFF:
        if owed := account.ledger.outstanding_paise(npa=False):
            message = f"Closed by {event.event_id}: {rupees(owed)} written off no longer counts as arrears."
            today.flag(account, "written_off_debt_closed", message)
    elif owed := account.advance_paise(npa=False):
        message = f"Closed by {event.event_id} with {rupees(owed)} still owed; a receipt may be missing."
        today.flag(account, "closed_with_balance", message, "high")
    account.set_status(CLOSED)
    account.closed_by_lender = True


def settle(today: BorrowerDay, account: Account) -> None:
    account.ledger.settle(_income_first(today, account))


def _income_first(today: BorrowerDay, account: Account) -> bool:
    return account.npa_date is not None and today.rules.counting.npa_appropriation == "income_first"


def close_the_ledger_day(today: BorrowerDay, account: Account) -> None:
    """Settle what can be settled. A loan that closed itself opens again if more falls due on it."""
    ledger = account.ledger
    if ledger.held_paise:
        settle(today, account)
    today.reached(ledger.next_due_day())
    runs = account.facility in facilities.RUNNING and _close_a_running_accounts_day(today, account)
    if account.write_off:
        write_offs.close_the_day(today, account)
    if not account.write_off:
        account.set_status(CLOSED if not runs and ledger.is_repaid() else OPEN)
    if ledger.held_paise and ledger.held_paise >= ledger.principal_paise and not runs:
        message = (
            f"{rupees(ledger.held_paise)} received in advance covers the whole principal of "
            f"{rupees(ledger.principal_paise)}. Post it as a prepayment, or refund it."
        )
        today.warn(account, "advance_covers_principal", "low", message)
    if ledger.overdue_since and not (ledger.principal_paise or ledger.income_paise):
        _doubt_the_reported_arrears(today, account)


def _doubt_the_reported_arrears(today: BorrowerDay, account: Account) -> None:
    """Only a report ends a reported count, so a loan paid off after its last one would turn NPA unseen."""
    if isinstance(account.ledger, ReportedLedger) and account.ledger.principal_repaid_paise > 0:
        message = (
            "Its balance is repaid, but the last report shows arrears, so they still count. "
            "Send dpd_reported or account_closed."
        )
        today.warn(account, "arrears_without_balance", "high", message)


def _close_a_running_accounts_day(today: BorrowerDay, account: Account) -> bool:
    """Returns whether it still runs, which it does until a plan turns it into a term loan."""
    if account.working_capital:
        cash_credit.close_the_day(today, account)
    elif account.facility == "credit_card" and account.ledger.held_paise:
        name = account.account_id
        if any(type(event) is Demand and event.account_id == name for event in today.events):
            facilities.apply_card_surplus(today, account)
    return not facilities.has_instalments(account)
