"""The command that runs any report."""

from typing import Annotated

import typer

from handlers.cli.app import (
    DEFAULT_DB,
    AsOfManyOption,
    DbOption,
    Format,
    FormatOption,
    KnownAtOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    SignedOption,
    app,
    viewed,
)
from handlers.cli.outlook import ByOption, unless_unclosed
from handlers.cli.output import show, show_aside


@app.command("report")
def report(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave it out to list the reports.")
    ] = None,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfManyOption = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The period's first day; for most reports 1 April."),
    ] = None,
    by: ByOption = None,
    segment: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --by, only this branch, product or sector.")
    ] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="[ROW:]COLUMN", help="List the accounts behind this figure.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A report's own option. May be repeated.")
    ] = None,
    known_at: KnownAtOption = None,
    signed: SignedOption = False,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """A report, such as summary, npa, provisions, npa-movement or journal."""
    from handlers.queries.reports import REPORTS, catalogue

    if name is None:
        show(catalogue(), form, output, 0)
        return
    options = dict(map(named_value, option or ()))
    from handlers.queries.periods import signed_report, signed_through
    from handlers.queries.reports import report as current

    query = signed_report if signed else current
    with viewed(db, rulebook, known_at=known_at, as_of=as_of) as view:
        rows = query(
            view, name, *as_of or (), since=since, by=by, segment=segment, cell=cell, options=options
        )
        if name == "bridge" and not signed_through(view):
            show_aside("No period is signed, so there is nothing to bridge from.")
        title = REPORTS[name].title + (f" ({cell})" if cell else "") if name in REPORTS else ""
        headings = REPORTS[name].headings(by) if name in REPORTS else ()
        show(rows, form, output, limit, title, (), unless_unclosed(view, "Nothing to report."), headings)


def named_value(text: str) -> tuple[str, str]:
    from events.errors import LoanlifeError, shown

    name, equals, value = text.partition("=")
    if not equals:
        raise LoanlifeError(f"option: {shown(text)} should be NAME=VALUE")
    return name.strip(), value.strip()
