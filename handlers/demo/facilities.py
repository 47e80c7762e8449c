"""Every facility beyond the term loan, and the special cases of classification."""

from functools import partial

from events.models.base import Terms
from events.values import Day, decimal_text, iso, to_day
from handlers.demo.borrowers import Loan, SampleBorrower, Story
from handlers.demo.everyday import stops_paying
from handlers.demo.products import HOME, MICROFINANCE, PERSONAL, SHOP, VEHICLE, Product
from lifecycle.arithmetic import add_months
from lifecycle.ledgers.contract import level_instalments

LAKH = 1_00_000_00


def _product(name: str, sector: str, purpose: str = "business", security_percent: int = 0) -> Product:
    return Product(name, 0, sector, purpose, (4_00_000, 20_00_000), (36,), "11", security_percent)


CASH_CREDIT = _product("Cash credit", "micro_small", security_percent=160)
OVERDRAFT = _product("Overdraft", "other", security_percent=150)
CARD = _product("Credit card", "other", "personal")
BILL = _product("Bill discounting", "medium")
CROP = _product("Crop loan", "farm", security_percent=100)
GUARANTEE = _product("Bank guarantee", "medium")
DEPOSIT = _product("Loan against deposit", "other", "personal", 125)
PROJECT = _product("Project loan", "infrastructure", security_percent=120)


def _months(first: Day, last: Day) -> list[Day]:
    return [day for number in range(1, 60) if (day := add_months(first, number)) <= last]


def _running(borrower: SampleBorrower, product: Product, facility: str, credits_until: Day) -> Loan:
    """Drawn to 80% of its limit. Each month's credits meet the interest, and the rest is drawn again."""
    opened_on, limit = borrower.end - 420, borrower.random.randint(5, 25) * LAKH
    loan = borrower.open(product, opened_on, limit * 4 // 5, facility=facility, limit=decimal_text(limit))
    for day in _months(opened_on, borrower.end):
        borrower.event("demand", day, loan, interest=decimal_text(limit // 125))
        if day + 3 <= credits_until:
            borrower.event("repayment", day + 3, loan, amount=decimal_text(limit // 10 + limit // 125))
            borrower.event("disbursement", day + 9, loan, amount=decimal_text(limit // 10))
    return loan


def cash_credit_in_order(borrower: SampleBorrower) -> None:
    loan = _running(borrower, CASH_CREDIT, "cash_credit", borrower.end)
    terms = {"stock_statement_date": iso(borrower.end - 30), "review_due": iso(borrower.end + 12)}
    borrower.event("limit_set", borrower.end - 20, loan, **terms)


def drawing_power_falls(borrower: SampleBorrower) -> None:
    loan = _running(borrower, CASH_CREDIT, "cash_credit", borrower.end)
    borrower.event(
        "limit_set", borrower.end - 70, loan, drawing_power=decimal_text(loan.principal_paise * 3 // 4)
    )


def stock_statements_stop(borrower: SampleBorrower) -> None:
    loan = _running(borrower, CASH_CREDIT, "cash_credit", borrower.end)
    borrower.event("limit_set", borrower.end - 200, loan, stock_statement_date=iso(borrower.end - 210))


def overdraft_goes_quiet(borrower: SampleBorrower) -> None:
    _running(borrower, OVERDRAFT, "overdraft", borrower.end - 130)


def card_misses_its_minimum(borrower: SampleBorrower) -> None:
    opened_on = borrower.end - 250
    loan = borrower.open(CARD, opened_on, 0, facility="credit_card", limit="150000")
    for day in _months(opened_on, borrower.end):
        borrower.event("disbursement", day - 25, loan, amount="12000")
        borrower.event("demand", day, loan, principal="1500", interest="640")
        if day < borrower.end - 50:
            borrower.event("repayment", day - 2, loan, amount="6000")


def _one_due(borrower: SampleBorrower, product: Product, due_on: Day, days: int, **fields: object) -> Loan:
    paise = borrower.random.randint(1, 6) * LAKH
    schedule = [
        {"date": iso(due_on), "principal": decimal_text(paise), "interest": decimal_text(paise // 30)}
    ]
    return borrower.open(product, due_on - days, paise, schedule=schedule, **fields)


def bill_is_unpaid(borrower: SampleBorrower) -> None:
    _one_due(borrower, BILL, borrower.end - 100, 90, facility="bill")
    _one_due(borrower, BILL, borrower.end + 40, 90, facility="bill", exemption="lc_bill")


def crop_fails(days_overdue: int, borrower: SampleBorrower) -> None:
    _one_due(borrower, CROP, borrower.end - days_overdue, 180, facility="crop_loan", crop_season_months=6)


def guarantee_devolves(borrower: SampleBorrower) -> None:
    loan = borrower.open(GUARANTEE, borrower.end - 300, 0, facility="non_fund", limit="2000000")
    borrower.event("disbursement", borrower.end - 40, loan, amount="600000")


def rate_is_reset(borrower: SampleBorrower) -> None:
    loan, day = borrower.lend(HOME, borrower.end - 500), borrower.end - 150
    borrower.pay(loan, day + 1)
    terms = {"annual_rate": "9.1", "instalments": len(loan.dues), "first_due": iso(loan.dues[0].day)}
    borrower.event("schedule_revised", day, loan, reason="rate_reset", terms=terms)
    loan.dues = level_instalments(Terms.model_validate(terms), loan.owed_paise)
    borrower.pay(loan)


def takes_the_moratorium(borrower: SampleBorrower) -> None:
    loan, day = borrower.lend(VEHICLE, to_day("2019-10-10")), to_day("2020-03-01")
    borrower.pay(loan, day)
    borrower.event("moratorium_granted", day, loan)
    for due in loan.dues:
        due.day = add_months(due.day, 6)
    borrower.pay(loan)


def deposit_keeps_a_loan_standard(borrower: SampleBorrower) -> None:
    borrower.pay(borrower.lend(DEPOSIT, borrower.end - 400, exemption="deposit_backed"))
    stops_paying(borrower, 140, PERSONAL)


def guaranteed_and_unpaid(scheme: str, percent: int, borrower: SampleBorrower) -> None:
    guarantee = {"scheme": scheme, "percent": percent}
    loan = borrower.lend(SHOP._replace(security_percent=0), borrower.end - 450, guarantee=guarantee)
    borrower.pay(loan, borrower.end - 200)


def fraud_is_found(borrower: SampleBorrower) -> None:
    borrower.event("fraud_reported", borrower.end - 25, stops_paying(borrower, 40, VEHICLE))


def written_off_and_partly_recovered(borrower: SampleBorrower) -> None:
    loan = stops_paying(borrower, 620, MICROFINANCE)
    borrower.event("written_off", borrower.end - 110, loan, technical=True)
    borrower.event("repayment", borrower.end - 30, loan, amount="4000")


def project_is_delayed(borrower: SampleBorrower) -> None:
    dcco, paise = borrower.end - 750, 80 * LAKH
    terms = {"annual_rate": PROJECT.annual_rate, "instalments": 60, "first_due": iso(borrower.end + 300)}
    loan = borrower.open(PROJECT, dcco - 400, paise, terms=terms, dcco=iso(dcco))
    borrower.event("dcco_revised", dcco - 30, loan, dcco=iso(add_months(dcco, 33)), reason="beyond_control")


STORIES: list[Story] = [
    cash_credit_in_order,
    drawing_power_falls,
    stock_statements_stop,
    overdraft_goes_quiet,
    card_misses_its_minimum,
    bill_is_unpaid,
    *(partial(crop_fails, days) for days in (150, 400)),
    guarantee_devolves,
    rate_is_reset,
    takes_the_moratorium,
    deposit_keeps_a_loan_standard,
    partial(guaranteed_and_unpaid, "cgtmse", 75),
    partial(guaranteed_and_unpaid, "central_government", 100),
    fraud_is_found,
    written_off_and_partly_recovered,
    project_is_delayed,
]
