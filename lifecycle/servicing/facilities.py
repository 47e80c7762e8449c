"""What sets one facility apart from another: limits, devolvement, cards, and events that do not fit."""

from events.models import Event
from events.models.base import Scheduled
from events.models.classification import LimitSet
from events.models.servicing import AccountOpened, Prepayment
from events.values import Paise, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers import AnyLedger
from lifecycle.ledgers.contract import LEVEL_METHODS, Contract
from lifecycle.ledgers.reported import ReportedLedger
from lifecycle.ledgers.revolving import RevolvingLedger
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.servicing.unused_fields import flag_unused
from lifecycle.state.account_details import Devolved, WorkingCapital
from lifecycle.state.borrower import Account

REVOLVING = frozenset(("cash_credit", "overdraft"))
# These can be drawn again, so a nil balance does not close them.
RUNNING = REVOLVING | {"credit_card", "non_fund"}
_WORKING_CAPITAL_FIELDS = ("drawing_power", "stock_statement_date", "review_due")


def flag_inapplicable_event(today: BorrowerDay, account: Account, event: Event, why: str) -> None:
    """An event that makes no sense for its account is kept, changes nothing and raises an alert."""
    today.flag(account, "event_does_not_fit", f"{event.type} {event.event_id} changed nothing: {why}.")


def flag_unusable_instalment(
    today: BorrowerDay, account: Account, event: Scheduled | Prepayment, contract: Contract | None
) -> None:
    given = event.instalment if isinstance(event, Prepayment) else event.terms and event.terms.instalment
    if given and contract and not contract.can_repay_with(given):
        why = "it does not exceed a period's interest, so it would never repay the loan"
        if contract.method not in LEVEL_METHODS:
            why = f"a loan repaid by {contract.method} has no level instalment"
        today.flag(
            account, "instalment_unusable", f"The instalment of {rupees(given)} is not used: {why}.", "high"
        )


def named(account: Account) -> str:
    if account.facility in REVOLVING and not account.revolves:
        return "a limit that a plan has turned into a term loan"
    name = "non-fund limit" if account.facility == "non_fund" else account.facility.replace("_", " ")
    return f"{'an' if name == 'overdraft' else 'a'} {name}"


def has_instalments(account: Account) -> bool:
    """A plan turns a running account into a term loan, but a guarantee limit can still devolve."""
    if account.facility not in RUNNING:
        return True
    return bool(account.plans) and account.facility != "non_fund" and not account.revolves


def new_ledger(event: AccountOpened, dues: list[Due], contract: Contract | None) -> AnyLedger:
    principal = 0 if _principal_is_the_limit(event) else event.principal
    if event.tracking == "reported":
        return ReportedLedger(principal)
    if event.facility in REVOLVING:
        return RevolvingLedger(principal)
    ledger = TermLedger(principal)
    ledger.set_dues(dues, event.date, contract)
    return ledger


def _principal_is_the_limit(event: AccountOpened) -> bool:
    """A guarantee sent with only its face amount has not devolved."""
    return event.facility == "non_fund" and event.limit is None and not (event.schedule or event.terms)


def on_opening(today: BorrowerDay, account: Account, event: AccountOpened) -> None:
    """For every facility but a term loan."""
    doubts = []
    if event.facility in REVOLVING:
        account.working_capital, account.maturity = WorkingCapital(), None
        if event.schedule or event.terms:
            doubts.append(f"{named(account)} has no instalments, so its schedule is not used")
    elif event.facility == "crop_loan" and today.rules.classification.crop_seasons:
        months = event.crop_season_months or today.rules.classification.crop_season_months
        account.crop_season_months = months
        if event.crop_season_months is None:
            doubts.append(f"it gives no crop_season_months, so a season is taken as {months} months")
    elif event.facility == "non_fund":
        ledger = account.ledger
        account.devolved = Devolved(ledger.principal_paise)
        if _principal_is_the_limit(event):
            account.limit_paise = event.principal
        elif ledger.principal_paise and not (event.schedule or event.terms):
            account.devolved.not_demanded_paise = event.principal
            if isinstance(ledger, TermLedger):
                ledger.demand(Due(today.day, event.principal))
                doubts.append(
                    f"its principal of {rupees(event.principal)} is taken to have devolved that day"
                )
    if doubts:
        doubt_opening(today, account, event, doubts[0])


def doubt_opening(today: BorrowerDay, account: Account, event: AccountOpened, doubt: str) -> None:
    earlier = account.flags.get("opening_in_doubt")
    start = f"{earlier.message} Also" if earlier else f"Check opening {event.event_id}"
    today.flag(account, "opening_in_doubt", f"{start}: {doubt}.")


def set_limit(today: BorrowerDay, account: Account, event: LimitSet) -> None:
    terms = account.working_capital
    given = [name for name in _WORKING_CAPITAL_FIELDS if getattr(event, name) is not None]
    if terms is None and (given or account.facility in ("term_loan", "hire_purchase", *REVOLVING)):
        flag_inapplicable_event(
            today, account, event, f"{named(account)} has no {' or '.join(given) or 'limit to set'}"
        )
        return
    if event.limit is not None:
        account.limit_paise = event.limit
    if terms is None:
        return
    if event.drawing_power is not None:
        terms.drawing_power_paise = event.drawing_power
    if event.stock_statement_date is not None:
        # An old statement that arrives late does not displace a newer one.
        terms.stock_statement_on = max(event.stock_statement_date, terms.stock_statement_on or 0)
    if event.review_due is not None:
        terms.review_due = event.review_due
    rules = today.rules.revolving
    tested = {"stock_statement_date": rules.tests_stock_statements, "review_due": rules.tests_review}
    flag_unused(today, account, event, *(name for name in given if not tested.get(name, True)))


def devolve(today: BorrowerDay, account: Account, paise: Paise) -> None:
    """IRAC: what is paid under a guarantee or a letter of credit is an advance, due that day."""
    assert account.devolved
    account.devolved.total_paise += paise
    account.ledger.disburse(paise, today.day)
    account.ledger.demand(Due(today.day, paise))
    today.note(account, "devolvement", f"{rupees(paise)} has devolved. It is an advance, and due today.")


def demand_devolved(today: BorrowerDay, account: Account, paise: Paise) -> None:
    """A feed may send a devolvement as a disbursement, as a demand, or as both. It counts once."""
    assert account.devolved
    unpaid = min(account.devolved.not_demanded_paise, account.ledger.principal_paise)
    account.devolved.not_demanded_paise = max(0, unpaid - paise)
    if paise > unpaid:
        devolve(today, account, paise - unpaid)


def apply_card_surplus(today: BorrowerDay, account: Account) -> None:
    """What a card's payments exceed the minimum by repays the balance. It is no credit for later minimums."""
    ledger = account.ledger
    if isinstance(ledger, TermLedger) and today.rules.counting.card_surplus_repays_balance:
        surplus = min(ledger.held_paise, ledger.undated_paise())
        if surplus:
            ledger.repay_early(surplus)
            today.note(account, "card", f"{rupees(surplus)} paid beyond the minimum due repays the balance.")
