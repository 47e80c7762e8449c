"""Relief for all the accounts that a calamity struck."""

from pathlib import Path
from typing import Annotated

import typer

from events.errors import LoanlifeError
from handlers.cli.app import (
    DEFAULT_DB,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    app,
    progress_bar,
    run,
    viewed,
)
from handlers.cli.approvals import listed, show_effect
from handlers.cli.output import show
from handlers.cli.resolution import DeclaredOn


def _months(help: str) -> object:
    return typer.Option(help=help, metavar="MONTHS")


@app.command("calamity")
def calamity(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name in the monthly return.")],
    occurred_on: Annotated[str, typer.Option(metavar="DATE", help="The day of the calamity.")],
    declared_on: DeclaredOn = None,
    extended: Annotated[
        bool, typer.Option("--extended", help="RBI has extended the time to invoke.")
    ] = False,
    district: Annotated[
        list[str] | None, typer.Option(metavar="NAME[, STATE]", help="Its open accounts. May be repeated.")
    ] = None,
    accounts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Account ids: one a line, or a table's column.")
    ] = None,
    framework: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one in force.")
    ] = None,
    moratorium: Annotated[int | None, _months("Plan: months with nothing to pay.")] = None,
    principal_holiday: Annotated[int | None, _months("Plan: months of interest alone, after those.")] = None,
    extend: Annotated[
        int | None, _months("Plan: move the last due date; by default by the holidays.")
    ] = None,
    old_rate: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="The loans' rate, where the book holds none.")
    ] = None,
    crop_loss_percent: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="Plan: the assessed loss, for the crop loans.")
    ] = None,
    maker: Annotated[str, typer.Option(metavar="NAME", help="Propose it, as this person.")] = "",
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the checker.")] = "",
    checker: Annotated[str, typer.Option(metavar="NAME", help="Approve it at once, as this person.")] = "",
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """Invoke relief for whole districts, with one pattern of plan. It changes nothing without --maker."""
    from events.files.id_lists import ids_in
    from handlers.commands.approvals import Propose, ProposeAndApprove
    from handlers.commands.calamities import KeepList, Relieve
    from handlers.queries import calamities
    from handlers.queries.relief import Relief

    if checker and not maker:
        raise LoanlifeError("--checker needs --maker: relief in bulk takes two people.")
    ids = ids_in(accounts.read_bytes(), str(accounts), "account_id") if accounts else []
    given = {
        "moratorium": moratorium,
        "principal_holiday": principal_holiday,
        "extend": extend,
        "old_rate": old_rate,
        "crop_loss_percent": crop_loss_percent,
    }
    pattern = {key: value for key, value in given.items() if value is not None}
    with viewed(db) as view:
        framework = framework or next(iter(calamities.frameworks(view)), "")
        if not (chosen := tuple(sorted({*ids, *calamities.in_districts(view, district or [])}))):
            raise LoanlifeError("No open account is chosen: give --district, or --accounts with a list.")
        relief = Relief(framework, name, occurred_on, declared_on, pattern, extended)
        if not maker:
            if form is Format.table and not output:
                return show_effect(Relieve(relief, chosen, tuple(district or ())).effect(view))
            return show(Relieve(relief, chosen).rows(view), form, output, 0)
    digest = run(db, KeepList(accounts.name, tuple(ids))) if accounts else ""
    command = Relieve(relief, chosen, tuple(district or ()), digest)
    with progress_bar() as progress:
        row = run(
            db,
            ProposeAndApprove(command, reason, maker, checker, progress)
            if checker
            else Propose(command, reason, maker),
        )
    if form is not Format.table:
        return show([listed(row) | (row.get("result") or {})], form, output)
    approval = (
        f"Someone else approves it with `loanlife approvals approve {row['proposal_id']} --checker NAME`."
    )
    return print(f"{row['proposal_id']}: {row['state']}. {row['outcome'] or approval}")
