"""Weighing an offer of settlement against the book. Nothing is stored."""

from collections.abc import Mapping

from pydantic import ValidationError

from events.errors import LoanlifeError, NotFoundError, faults, shown
from events.models.recovery import MOST_PAYMENTS, SettlementAgreed
from events.rows import Row, money
from events.values import decimal_text, iso, rate_text, to_paise, to_rate
from handlers.queries.view import View, When
from lifecycle.recovery import offers
from lifecycle.state.records import CLOSED
from projections.event_log import routing
from projections.reading import recovery


def weigh_offer(
    view: View,
    account_id: str,
    terms: Mapping[str, object],
    as_of: When | None = None,
    instalments: int = 0,
    down_payment: str | None = None,
    interest_rate: str | None = None,
) -> Row:
    """`terms` are the fields of a `settlement_agreed` event. `instalments` spreads its `amount`."""
    db, rulebook = view.db, view.rulebook
    days = view.days([as_of or None])
    if not days:
        raise LoanlifeError("No day is closed yet: run `loanlife day-end DATE`.")
    if (borrower_id := routing.borrower_of(db, account_id)) is None:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    day = days[0]
    states = [known.state for known in recovery.borrowers(db, day, rulebook, [borrower_id])]
    borrower = next((state for state in states if account_id in state.accounts), None)
    if borrower is None or (account := borrower.accounts[account_id]).status == CLOSED:
        raise LoanlifeError(f"Account {shown(account_id)} is not open on {iso(day)}: nothing is owed on it.")
    rules = rulebook.on(day).recovery.settlement
    fields = {**terms, "account_id": account_id, "date": iso(day)}
    offer = _offer(fields)
    if instalments:
        offer = _offer(
            fields | _spread(offer, instalments, down_payment, interest_rate, rules.down_payment_percent)
        )
    elif down_payment is not None or interest_rate is not None:
        raise LoanlifeError("instalments: a down payment and an interest rate need a number of instalments")
    if fault := rulebook.objection(offer):
        raise LoanlifeError(": ".join(fault))
    found = offers.assess(borrower, account, offer, rules)
    if found.offer_value_paise is None or found.security_value_paise is None:
        raise LoanlifeError(
            "rate: give the borrower's highest rate, to discount the security and the payments"
        )
    amounts, bars = found.amounts, list(found.bars)
    if offer.approved_by and offer.approved_by not in found.approvers:
        bars.append(f"{offer.approved_by} may not approve it")
    return {
        "as_of": iso(day),
        "account_id": account_id,
        "borrower_id": borrower.borrower_id,
        "asset_class": account.asset_class,
        "principal": money(amounts.principal_paise),
        "interest_and_charges": money(amounts.interest_paise),
        "offer": money(amounts.offer_paise),
        "payments": "; ".join(f"{iso(due)}={decimal_text(paise)}" for due, paise in offer.dues),
        "instalment_interest": money(offer.instalment_interest),
        "discount_rate": None if offer.discount_rate is None else rate_text(offer.discount_rate),
        "offer_present_value": money(found.offer_value_paise),
        "security_value": money(found.market_value_paise),
        "realisation_costs": money(offer.realisation_costs),
        "realisation_months": found.realisation_months,
        "security_present_value": money(found.security_value_paise),
        "principal_given_up": money(amounts.principal_given_up_paise),
        "interest_given_up": money(amounts.interest_given_up_paise),
        "provision_held": money(amounts.provision_paise),
        "write_off": money(amounts.write_off_paise),
        "provision_released": money(amounts.provision_released_paise),
        "further_charge": money(amounts.further_charge_paise),
        "approver": found.approvers[0],
        "permitted": not bars,
        "bars": "; ".join(bars) or None,
        "conditions": "; ".join(found.conditions) or None,
    }


def _offer(fields: Mapping[str, object]) -> SettlementAgreed:
    given = {name: value for name, value in fields.items() if value is not None}
    try:
        return SettlementAgreed.model_validate({"event_id": "offer", "type": "settlement_agreed", **given})
    except ValidationError as error:
        raise LoanlifeError("; ".join(": ".join(fault) for fault in faults(error))) from None


def _spread(offer: SettlementAgreed, count: int, down: str | None, rate: str | None, least_down: int) -> Row:
    if offer.payments or offer.pay_by:
        raise LoanlifeError("instalments: give a number of instalments or dated payments, not both")
    if not 0 < count < MOST_PAYMENTS:
        raise LoanlifeError(f"instalments: should be from 1 to {MOST_PAYMENTS - 1}")
    total, field = offer.amount or 0, "down-payment"
    try:
        down_paise = offers.least_down_payment(total, least_down) if down is None else to_paise(down)
        if down_paise > total:
            raise ValueError("is more than the offer")
        field = "interest-rate"
        payments = offers.instalments(total, offer.date, down_paise, count, to_rate(rate or 0))
    except ValueError as error:
        raise LoanlifeError(f"{field}: {error}") from None
    return {
        "amount": None,
        "payments": [{"date": iso(due), "amount": decimal_text(paise)} for due, paise in payments],
        "instalment_interest": decimal_text(sum(paise for _, paise in payments) - total),
    }
