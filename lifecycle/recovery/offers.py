"""Weighing an offer of settlement: its value, what it gives up, who may approve it, and what bars it."""

from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from typing import NamedTuple

from events.models.recovery import SettlementAgreed
from events.values import WHOLE, Day, Paise, Rate, iso, percent, rupees
from lifecycle.arithmetic import add_months, half_up
from lifecycle.recovery.debts import dues_paise, is_sued
from lifecycle.rules.recovery import WILFUL_DEFAULTER, Power, SettlementRules
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import SUBSTANDARD
from lifecycle.state.records import WRITTEN_OFF
from lifecycle.state.recovery import Recovery

_YEAR_DAYS = 365


class Amounts(NamedTuple):
    """An offer goes to principal first, then to interest and charges."""

    offer_paise: Paise
    principal_paise: Paise
    interest_paise: Paise
    on_book_paise: Paise
    provision_paise: Paise

    @property
    def principal_given_up_paise(self) -> Paise:
        return max(0, self.principal_paise - self.offer_paise)

    @property
    def interest_given_up_paise(self) -> Paise:
        return max(0, self.interest_paise - max(0, self.offer_paise - self.principal_paise))

    @property
    def write_off_paise(self) -> Paise:
        return max(0, self.on_book_paise - self.offer_paise)

    @property
    def provision_released_paise(self) -> Paise:
        return max(0, self.provision_paise - self.write_off_paise)

    @property
    def further_charge_paise(self) -> Paise:
        return max(0, self.write_off_paise - self.provision_paise)


class Assessment(NamedTuple):
    amounts: Amounts
    # None where discounting is needed and no rate was given.
    offer_value_paise: Paise | None
    security_value_paise: Paise | None
    market_value_paise: Paise
    realisation_months: int
    approvers: list[str]  # the lowest first
    is_restructuring: bool
    bars: list[str]
    conditions: list[str]


def present_value(flows: list[tuple[Paise, int]], rate: Rate | None, a_year: int) -> Paise | None:
    """Each flow is paise and a time, of which `a_year` make a year. Compounded yearly, rounded once."""
    if rate is None:
        return None if any(paise and time for paise, time in flows) else sum(paise for paise, _ in flows)
    with localcontext(Context(prec=40)):
        growth = 1 + Decimal(rate) / WHOLE
        total = sum((paise / growth ** (Decimal(time) / a_year) for paise, time in flows), Decimal(0))
        return int(total.to_integral_value(ROUND_HALF_UP))


def amounts_of(account: Account, offer_paise: Paise) -> Amounts:
    principal = account.ledger.outstanding_paise(npa=True)
    on_book = 0 if account.status == WRITTEN_OFF else account.advance_paise(npa=True)
    provision = account.whole(account.position.provision_paise) if account.position else 0
    return Amounts(offer_paise, principal, dues_paise(account) - principal, on_book, provision)


def assess(
    borrower: Borrower, account: Account, offer: SettlementAgreed, rules: SettlementRules
) -> Assessment:
    day, dues, record = offer.date, offer.dues, borrower.recovery or Recovery()
    amounts = amounts_of(account, sum(paise for _, paise in dues))
    value = present_value([(paise, due - day) for due, paise in dues], offer.discount_rate, _YEAR_DAYS)
    market = account.security_paise if offer.security_value is None else offer.security_value
    months = rules.realisation_months if offer.realisation_months is None else offer.realisation_months
    security = present_value([(max(0, market - offer.realisation_costs), months)], offer.discount_rate, 12)
    fraud = any(each.fraud_reported_on for each in borrower.accounts.values())
    wilful = record.mark(WILFUL_DEFAULTER, day) is not None
    under_framework = rules.framework_from is not None and day >= rules.framework_from
    is_restructuring = dues[-1][0] > add_months(day, rules.restructuring_after_months)

    bars = [*_bars(account, offer, amounts, rules), *(_fraud_bars(offer, record, rules) if fraud else ())]
    conditions = list(_conditions(account, offer, amounts, rules))
    if value is None or security is None:
        conditions.append("no discount rate was given, so the offer was not tested against the security")
    elif value < security:
        short = f"the offer's present value, {rupees(value)}, is under the security's, {rupees(security)}"
        # The policy is firm for a lump sum, and says "generally" for instalments.
        (conditions if len(dues) > 1 else bars).append(short)
    if mark := record.moratorium(day):
        bars.append(
            f"an insolvency moratorium has run since {iso(mark.start)}, which the tribunal must end first"
        )
    if is_restructuring:
        conditions.append(
            f"payment takes over {rules.restructuring_after_months} months, so this is a restructuring: "
            "the account is NPA until it is paid"
        )
    if fraud:
        conditions.append("fraud: the next higher authority must clear it, and the files must be kept")
    if under_framework and is_sued(borrower, account):
        conditions.append("a suit is pending, so the settlement needs a consent decree")
    approvers = _approvers(account, amounts, rules)
    if under_framework and (fraud or wilful):
        approvers = [rules.board]
        conditions.append("only the board may settle with a wilful defaulter or in a fraud case")
    return Assessment(amounts, value, security, market, months, approvers, is_restructuring, bars, conditions)


def _bars(
    account: Account, offer: SettlementAgreed, amounts: Amounts, rules: SettlementRules
) -> Iterator[str]:
    dues = offer.dues
    if not (account.is_npa or account.write_off):
        yield f"the account is {account.asset_class}, and only an NPA may be settled"
    relief = amounts.principal_given_up_paise or amounts.interest_given_up_paise
    if relief and offer.director_interest and not offer.rbi_approved:
        yield "a director of the lender has an interest, and relief needs RBI's prior approval"
    if dues[-1][0] > (last := add_months(offer.date, rules.longest_months)):
        yield f"the last payment falls after {iso(last)}, {rules.longest_months} months from approval"
    down = sum(paise for day, paise in dues if day == dues[0][0])
    if down * WHOLE < (amounts.offer_paise - offer.instalment_interest) * rules.down_payment_percent:
        yield f"the down payment, {rupees(down)}, is under {percent(rules.down_payment_percent)} of the offer"


def _fraud_bars(offer: SettlementAgreed, record: Recovery, rules: SettlementRules) -> Iterator[str]:
    if not offer.criminal_case_continues:
        yield "fraud: the terms must say that the criminal complaint continues"
    begun = ("tribunal_application", "civil_suit", "demand_notice")
    if not (offer.legal_action_filed or any(case.taken.keys() & begun for case in record.cases)):
        yield "fraud: a suit or SARFAESI action must be filed first"
    if offer.agency_informed_on is None:
        yield "fraud: the investigating agency must first be told in writing"
    elif offer.date <= (last := offer.agency_informed_on + rules.agency_objection_days):
        yield f"fraud: the investigating agency may object until {iso(last)}"


def _conditions(
    account: Account, offer: SettlementAgreed, amounts: Amounts, rules: SettlementRules
) -> Iterator[str]:
    if account.asset_class == SUBSTANDARD and not account.write_off:
        yield "the account is only sub-standard, so the reasons for settling must be recorded"
    if amounts.principal_given_up_paise:
        yield "principal is given up, which is only for a deserving case"
    elif (npa_date := account.npa_date) and rules.least_yield_percent:
        least = _simple_interest(amounts.principal_paise, rules.least_yield_percent, npa_date, offer.date)
        if (earned := amounts.offer_paise - amounts.principal_paise) < least:
            yield (
                f"the interest recovered, {rupees(earned)}, is under {percent(rules.least_yield_percent)} "
                f"a year since the NPA date, {rupees(least)}, which is only for a deserving case"
            )


def _simple_interest(paise: Paise, rate: Rate, since: Day, until: Day) -> Paise:
    return half_up(paise * rate * (until - since), WHOLE * _YEAR_DAYS)


def _approvers(account: Account, amounts: Amounts, rules: SettlementRules) -> list[str]:
    table = rules.authorities.get(
        "microfinance" if account.sector in rules.microfinance_sectors else "general", {}
    )
    aged = account.is_npa and account.asset_class != SUBSTANDARD
    full = account.status == WRITTEN_OFF or (aged and amounts.provision_paise >= amounts.on_book_paise)
    able = sorted(
        (authority.rank, name)
        for name, authority in table.items()
        if name != rules.board
        and _within(authority.fully_provided if full else authority.partly_provided, amounts)
    )
    return [name for _, name in able] + [rules.board]


def _within(power: Power, amounts: Amounts) -> bool:
    principal = amounts.principal_given_up_paise
    share = WHOLE if power.principal_percent is None else power.principal_percent
    return (
        principal * WHOLE <= amounts.principal_paise * share
        and (power.principal is None or principal <= power.principal)
        and (power.interest is None or amounts.interest_given_up_paise <= power.interest)
    )


def least_down_payment(offer_paise: Paise, share: Rate) -> Paise:
    return -(-offer_paise * share // WHOLE)


def instalments(
    offer_paise: Paise, day: Day, down_paise: Paise, count: int, rate: Rate
) -> list[tuple[Day, Paise]]:
    """A down payment on `day`, then equal monthly parts with interest on the reducing balance."""
    payments = [(day, down_paise)]
    left, since = offer_paise - down_paise, day
    part = left // count
    for number in range(1, count + 1):
        due, paid = add_months(day, number), left if number == count else part
        payments.append((due, paid + _simple_interest(left, rate, since, due)))
        left, since = left - paid, due
    return [payment for payment in payments if payment[1]]
