"""The command that weighs an offer of settlement."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from events.errors import LoanlifeError, shown
from events.rows import Row
from handlers.cli.app import (
    DEFAULT_DB,
    AsOfOption,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    RulebookOption,
    app,
    viewed,
)
from handlers.cli.output import show

_LISTS = ("payments", "bars", "conditions")


def _option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@app.command("settle")
def settle(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's id.")],
    offer: Annotated[str | None, _option("RUPEES", "The amount offered.")] = None,
    pay_by: Annotated[str | None, _option("DATE", "When a lump sum is paid; by default at once.")] = None,
    instalments: Annotated[int, _option("N", "Monthly instalments after the down payment.")] = 0,
    down_payment: Annotated[str | None, _option("RUPEES", "By default the least allowed.")] = None,
    interest_rate: Annotated[str | None, _option("PERCENT", "A year, added to the instalments.")] = None,
    payment: Annotated[list[str] | None, _option("DATE=RUPEES", "One payment. May be repeated.")] = None,
    rate: Annotated[str | None, _option("PERCENT", "The discount rate: the borrower's highest.")] = None,
    security_value: Annotated[str | None, _option("RUPEES", "Market value; by default the book's.")] = None,
    realisation_costs: Annotated[str | None, _option("RUPEES", "The cost of selling the security.")] = None,
    realisation_months: Annotated[int | None, _option("N", "How long selling it would take.")] = None,
    approved_by: Annotated[str | None, _option("AUTHORITY", "Test this authority's power.")] = None,
    director_interest: Annotated[
        bool, _option(None, "A director is interested.", "--director-interest")
    ] = False,
    rbi_approved: Annotated[bool, _option(None, "RBI has approved that relief.", "--rbi-approved")] = False,
    criminal_case_continues: Annotated[
        bool, _option(None, "Fraud: the terms keep the complaint alive.", "--criminal-case-continues")
    ] = False,
    legal_action_filed: Annotated[
        bool, _option(None, "Fraud: a suit is filed that the book does not show.", "--legal-action-filed")
    ] = False,
    agency_informed_on: Annotated[
        str | None, _option("DATE", "Fraud: when the investigators were told.")
    ] = None,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """Weigh an offer of settlement: its value, what it gives up, who may approve it and what bars it."""
    from handlers.queries.settlement_offer import weigh_offer

    if offer is None and not payment:
        raise LoanlifeError("Give --offer RUPEES, or each --payment DATE=RUPEES.")
    terms = {
        "amount": offer,
        "pay_by": pay_by,
        "payments": list(map(_payment, payment or ())) or None,
        "discount_rate": rate,
        "security_value": security_value,
        "realisation_costs": realisation_costs,
        "realisation_months": realisation_months,
        "approved_by": approved_by,
        "director_interest": director_interest,
        "rbi_approved": rbi_approved,
        "criminal_case_continues": criminal_case_continues,
        "legal_action_filed": legal_action_filed,
        "agency_informed_on": agency_informed_on,
    }
    with viewed(db, rulebook) as view:
        row = weigh_offer(view, account, terms, as_of, instalments, down_payment, interest_rate)
    upright = form is Format.table and not (output and output.suffix[1:].lower() in ("json", "csv", "xlsx"))
    show(_lines(row) if upright else [row], form, output, 0, f"Offer on account {account}")


def _payment(text: str) -> Row:
    day, equals, amount = text.partition("=")
    if not equals:
        raise LoanlifeError(f"payment: {shown(text)} should be DATE=RUPEES, such as 2024-03-31=50000")
    return {"date": day, "amount": amount}


def _lines(row: Row) -> Iterator[Row]:
    for name, value in row.items():
        if value is not None:
            for each in value.split("; ") if name in _LISTS else [value]:
                figure = each if name not in _LISTS else None
                yield {
                    "item": name.replace("_", " "),
                    "value": figure,
                    "detail": None if figure is not None else each,
                }
