"""Commands that look ahead: to the next slips, and to expected credit loss."""

from typing import TYPE_CHECKING, Annotated

import typer

from events.files.options import Reading
from events.values import iso_or_none
from handlers.cli.app import (
    DEFAULT_DB,
    AsOfOption,
    DbOption,
    Format,
    FormatOption,
    KnownAtOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    viewed,
)
from handlers.cli.file_options import reads_files, report_notes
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


@app.command("ecl")
@reads_files
def ecl(
    reading: Reading,
    estimates: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The lender's own: account_id, and any of ecl, stage, ecl_product."
        ),
    ] = None,
    accounts: Annotated[bool, typer.Option("--accounts", help="List each account.")] = False,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Expected credit loss by product and stage, beside today's provision. It changes nothing."""
    cell = "total:total" if accounts else None
    from handlers.queries.reports import report as query

    with viewed(db, rulebook, known_at=known_at, as_of=[as_of]) as view:
        if estimates is None:
            rows = query(view, "ecl", *filter(None, [as_of]), cell=cell)
        else:
            from handlers.queries.ecl_estimates import with_estimates

            rows = with_estimates(view, estimates, reading, as_of, cell)
        empty = unless_unclosed(view, "No account is open.")
        show(rows, form, output, limit, "Expected credit loss", empty=empty)
    report_notes(reading)
