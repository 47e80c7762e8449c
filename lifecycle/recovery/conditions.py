"""The preconditions of a step. Only a recorded failure counts: a fact that is not known passes."""

import operator
from collections.abc import Callable
from fractions import Fraction

from events.values import WHOLE, Day, Paise, decimal_text, percent, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery import limitation
from lifecycle.recovery.case_matching import Move
from lifecycle.recovery.debts import dues_paise, exposure_paise, is_msme, owing, record_of
from lifecycle.rules.processes import AMOUNTS, Check
from lifecycle.servicing.default import in_default
from lifecycle.servicing.profiles import profiled
from lifecycle.state.borrower import Account
from lifecycle.state.machines import SEVERITY, SUBSTANDARD
from lifecycle.state.recovery import RecoveryCase

# True, false, hundredths, or not known.
Value = bool | int | Fraction | None


def _unpaid_percent(today: BorrowerDay, accounts: list[Account]) -> Value:
    dues = sum(map(dues_paise, accounts))
    paid = sum(each.ledger.principal_repaid_paise + each.ledger.income_received_paise for each in accounts)
    return Fraction(dues * 10_000, dues + max(0, paid)) if dues else 0


def _limitation_days_left(today: BorrowerDay, accounts: list[Account], on: Day) -> Value:
    days = [day for account in accounts if (day := limitation.last_day(today, account))]
    return (min(days) - on) * 100 if days else None


def _exposure(today: BorrowerDay, _: list[Account]) -> Paise:
    return exposure_paise(today.borrower)


def _aggregate_exposure(today: BorrowerDay, accounts: list[Account]) -> Value:
    stated: Paise | None = profiled(today.borrower, "exposure_paise", today.day)
    return _exposure(today, accounts) if stated is None else stated


_FACTS: dict[str, Callable[[BorrowerDay, list[Account]], Value]] = {
    "npa": lambda _, accounts: any(each.is_npa or each.write_off is not None for each in accounts),
    "in_default": lambda today, accounts: any(
        in_default(each, today.day, today.rules) or each.is_npa for each in accounts
    ),
    "secured": lambda _, accounts: any(each.security_paise for each in accounts),
    "doubtful_or_loss": lambda _, accounts: any(
        SEVERITY[each.asset_class] > SEVERITY[SUBSTANDARD] for each in accounts
    ),
    "fraud": lambda _, accounts: any(each.fraud_reported_on for each in accounts),
    "msme": lambda today, _: is_msme(today.borrower, today.day),
    "dues": lambda _, accounts: sum(map(dues_paise, accounts)),
    "total_dues": lambda today, _: sum(map(dues_paise, owing(today.borrower))),
    "total_overdue": lambda today, _: sum(each.ledger.overdue_paise for each in owing(today.borrower)),
    "exposure": _exposure,
    "aggregate_exposure": _aggregate_exposure,
    "unpaid_percent": _unpaid_percent,
}


_WORDS = {
    ("npa", False): "the account is not NPA",
    ("in_default", False): "there is no default",
    ("secured", False): "no security is on record",
    ("msme", False): "the borrower is not on record as an MSME",
}


def failure(today: BorrowerDay, case: RecoveryCase, check: Check, move: Move) -> str | None:
    """What was found, where the check fails."""
    value = _value(today, case, check, move)
    if value is None:
        return None
    if check.equals is not None:
        if value == check.equals:
            return None
        return _WORDS.get((check.fact, bool(value)), f"{check.fact} is {str(bool(value)).lower()}")
    show = rupees if check.fact in AMOUNTS else _number
    found = f"{' with '.join((check.fact, *check.plus))} is {show(int(value))}"
    for bound, holds, words in (
        (check.at_least, operator.ge, "under"),
        (check.above, operator.gt, "not above"),
        (check.at_most, operator.le, "over"),
        (check.below, operator.lt, "not below"),
    ):
        if bound is not None and not holds(value, bound):
            return f"{found}, {words} {show(bound)}"
    priced = [
        (taken.day, number, name, taken.amount_paise)
        for number, name in enumerate(check.of)
        if (taken := case.taken.get(name)) and taken.amount_paise is not None
    ]
    if priced and check.at_least_percent is not None:
        *_, name, base = max(priced)
        if value * WHOLE < base * check.at_least_percent:
            return f"{found}, under {percent(check.at_least_percent)} of the {rupees(base)} of {name}"
    return None


def _value(today: BorrowerDay, case: RecoveryCase, check: Check, move: Move) -> Value:
    if check.fact == "amount":
        amounts = [
            move.amount_paise,
            *(case.taken[name].amount_paise for name in check.plus if name in case.taken),
        ]
        return None if None in amounts else sum(filter(None, amounts))
    if check.fact == "limitation_days_left":
        return _limitation_days_left(today, owing(today.borrower, case.account_id), move.day)
    if check.fact in _FACTS:
        return _FACTS[check.fact](today, owing(today.borrower, case.account_id))
    if check.fact in today.rules.recovery.marks:
        return record_of(today.borrower).mark(check.fact, move.day) is not None
    return case.stated.get(check.fact)


def _number(hundredths: int) -> str:
    return decimal_text(hundredths).removesuffix(".00")
