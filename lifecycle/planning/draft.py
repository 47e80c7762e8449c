"""A request made into a schedule, with what it costs the borrower and the lender."""

from collections.abc import Mapping
from typing import NamedTuple

from events.errors import LoanlifeError
from events.models.base import Terms
from events.values import Day, Paise, Rate, rupees
from lifecycle.arithmetic import add_months, half_up
from lifecycle.ledgers.schedules import Due, first_payment_day
from lifecycle.ledgers.term import TermLedger
from lifecycle.planning.request import CarvedOut, PlanRequest
from lifecycle.planning.schedule import (
    BULLET,
    CannotAmortiseError,
    Facility,
    added_up,
    dues_for,
)
from lifecycle.planning.shape import Shape, shape_of
from lifecycle.resolution.fair_value import present_value
from lifecycle.state.borrower import Account


class Contract(NamedTuple):
    """An account's terms before the plan."""

    account: Account
    rate: Rate
    shape: Shape


class Draft(NamedTuple):
    facilities: dict[str, list[Due]]
    dues: list[Due]  # of all the facilities together
    principal_paise: Paise
    capitalised_paise: Paise
    transferred_paise: Paise  # what stays on a revolving limit
    old_rate: Rate
    rate: Rate
    sacrifice_paise: Paise
    recompense_paise: Paise

    @property
    def first_payment_on(self) -> Day:
        return max(first_payment_day(dues) for dues in self.facilities.values())


def total_of(dues: list[Due]) -> Paise:
    return sum(due.total_paise for due in dues)


def draw_up(request: PlanRequest, accounts: list[Account], terms: Mapping[str, Terms], day: Day) -> Draft:
    """`accounts` are as they stand on `day`, before its receipts; `terms` are the latest sent for each."""
    contracts = [_contract(request, account, terms.get(account.account_id)) for account in accounts]
    principal = sum(account.ledger.principal_paise for account in accounts)
    capitalised = sum(each.ledger.income_paise + each.ledger.accrual().on(day) for each in accounts)
    if not principal:
        raise CannotAmortiseError("no principal is owed")
    old_rate = half_up(sum(each.rate * each.account.ledger.principal_paise for each in contracts), principal)
    rate = old_rate if request.rate is None else request.rate
    facilities, transferred = _facilities(request, contracts, principal, capitalised, rate, day)
    schedules = _schedules(facilities)
    parts = list(schedules.values())
    dues = parts[0] if len(parts) == 1 else added_up(*parts)
    sacrifice = recompense = 0
    if any(each.rate < old_rate for each in facilities):
        recompense = max(0, _total_at(old_rate, facilities, schedules) - total_of(dues))
        sacrifice = max(0, principal + capitalised - transferred - present_value(dues, day, old_rate))
    return Draft(schedules, dues, principal, capitalised, transferred, old_rate, rate, sacrifice, recompense)


def _total_at(old_rate: Rate, facilities: list[Facility], schedules: dict[str, list[Due]]) -> Paise:
    """The right of recompense is the interest given up: the same schedule at the old rate, less the new."""
    at_the_old_rate = [
        each._replace(rate=max(each.rate, old_rate), instalments=_instalments(each, schedules))
        for each in facilities
    ]
    return sum(map(total_of, _schedules(at_the_old_rate).values()))


def _contract(request: PlanRequest, account: Account, terms: Terms | None) -> Contract:
    rate = request.old_rate if request.old_rate is not None else terms.annual_rate if terms else None
    if rate is None:
        raise LoanlifeError(
            f"old_rate: the book has no interest rate for {account.account_id}; give --old-rate"
        )
    return Contract(account, rate, shape_of(account, terms))


def old_dues_of(accounts: list[Account]) -> list[Due] | None:
    """None where the book does not hold the whole old schedule."""
    ledgers = [account.ledger for account in accounts if isinstance(account.ledger, TermLedger)]
    dues = added_up(*(ledger.arrears + ledger.future for ledger in ledgers))
    whole = sum(due.principal_paise for due in dues) == sum(each.ledger.principal_paise for each in accounts)
    return dues if whole else None


def _facilities(
    request: PlanRequest,
    contracts: list[Contract],
    principal: Paise,
    capitalised: Paise,
    rate: Rate,
    day: Day,
) -> tuple[list[Facility], Paise]:
    frequency, every_days, method = _new_shape(request, contracts[0].shape)

    def carved(name: str, paise: Paise, loan: CarvedOut) -> Facility:
        own_rate = rate if loan.rate is None else loan.rate
        return Facility(
            name,
            paise,
            own_rate,
            frequency,
            day,
            loan.holiday,
            last_day=add_months(day, loan.months),
            every_days=every_days,
        )

    others, rest = [], principal + capitalised
    if request.funded_interest:
        others.append(carved("funded-interest term loan", capitalised, request.funded_interest))
        rest -= capitalised
    if loan := request.working_capital_loan:
        if not 0 < loan.amount <= rest:
            raise LoanlifeError(f"working_capital_loan.amount: should be above 0 and at most {rupees(rest)}")
        others.append(carved("working-capital term loan", loan.amount, loan))
        rest -= loan.amount
        if contracts[0].account.revolves and len(contracts) == 1:
            return others, rest
    main = Facility(
        "loan",
        rest,
        rate,
        frequency,
        day,
        request.moratorium,
        request.principal_holiday,
        request.instalments,
        request.instalment,
        _last_day(request, contracts) if rest else day,
        request.step_up,
        request.step_up_every,
        holiday_interest_funded=request.funded_interest is not None and method != BULLET,
        method=method,
        every_days=every_days,
    )
    return [main, *others], 0


def _new_shape(request: PlanRequest, old: Shape) -> Shape:
    """The loan's own, unless the request asks for what that cannot give."""
    shape = old._replace(frequency=request.frequency, every_days=None) if request.frequency else old
    wants_level_instalments = request.instalment is not None or request.step_up
    wants_several = old.method == BULLET and (
        request.instalments or request.frequency or request.principal_holiday
    )
    return shape._replace(
        method=request.method or ("reducing" if wants_level_instalments or wants_several else old.method)
    )


def _last_day(request: PlanRequest, contracts: list[Contract]) -> Day:
    """Merged loans count from the earliest maturity, which keeps every one of them inside the cap."""
    if request.instalments is not None or request.instalment is not None:
        return 0
    maturities = [each.account.maturity for each in contracts if each.account.maturity]
    if not maturities:
        raise CannotAmortiseError("the book has no last due date to extend; give the number of instalments")
    months = request.moratorium + request.principal_holiday if request.extend is None else request.extend
    return add_months(min(maturities), months)


def _schedules(facilities: list[Facility]) -> dict[str, list[Due]]:
    main, *others = facilities
    if main.holiday_interest_funded:
        others[0] = others[0]._replace(funds_paise=main.holiday_interest_paise)
    return {each.name: dues for each in (main, *others) if (dues := dues_for(each))}


def _instalments(facility: Facility, schedules: dict[str, list[Due]]) -> int | None:
    holidays_end = facility.calendar.day(facility.interest_only_periods)
    return sum(due.day > holidays_end for due in schedules.get(facility.name, ())) or None
