"""The command that looks ahead to the next slips."""

from typing import TYPE_CHECKING, Annotated

import typer

from events.values import iso_or_none
from handlers.cli.app import (
    DEFAULT_DB,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    viewed,
)
from handlers.cli.output import show

if TYPE_CHECKING:
    from handlers.queries.view import View

_FORECAST_COLUMNS = (
    "slips_on days_left borrower_id least_payment pay_into payment_for_period slips_next dragged_along "
    "outstanding provision_cost reason"
)

ByOption = Annotated[
    str | None, typer.Option("--by", metavar="DIMENSION", help="Split by branch, product or sector.")
]


def unless_unclosed(view: "View", empty: str) -> str:
    """What to say in place of an empty table."""
    return empty if view.closed else "No day is closed yet: run `loanlife day-end DATE`."


@app.command("forecast")
def forecast(
    days: Annotated[int, typer.Option("--days", metavar="N", help="Days after the last closed day.")] = 30,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Who turns NPA if nothing more is paid, the least payment that prevents it, and what it would cost."""
    from handlers.queries.forecast import forecast

    with viewed(db, rulebook) as view:
        title = f"Turning NPA within {days} days of {iso_or_none(view.closed or None)}"
        empty = unless_unclosed(view, f"No account turns NPA within {days} days.")
        show(forecast(view, days), form, output, limit, title, _FORECAST_COLUMNS.split(), empty)
