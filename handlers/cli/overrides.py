"""Commands that override the system's class, with a maker and a checker."""

from typing import Annotated

import typer

from events.rows import Row
from handlers.cli.app import (
    DEFAULT_DB,
    AccountFilter,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    app,
    run,
    viewed,
)
from handlers.cli.output import show
from handlers.runtime.logs import printable

override = typer.Typer(no_args_is_help=True, help="Override an account's class: propose, approve, end, list.")
app.add_typer(override, name="override")

IdArgument = Annotated[str, typer.Argument(metavar="OVERRIDE", help="Its id, such as OV000001.")]
_COLUMNS = ("override_id", "account_id", "state", "asset_class", "system_class", "until", "maker", "checker")


def _say(row: Row, form: Format, sentence: str) -> None:
    if form is Format.table:
        print(printable(f"{row['override_id']}: {sentence}"))
    else:
        show([row], form)


@override.command("propose")
def propose(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT")],
    asset_class: Annotated[str, typer.Option("--class", metavar="CLASS", help="The class to give it.")],
    until: Annotated[str, typer.Option(metavar="DATE", help="The override's last day.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the system's class is not to stand.")],
    maker: Annotated[str, typer.Option(metavar="NAME", help="Who proposes it.")],
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Propose an override. It changes nothing until someone else approves it."""
    from handlers.commands import overrides

    row = run(db, overrides.Propose(account, asset_class, until, reason, maker))
    approval = f"loanlife override approve {row['override_id']} --checker NAME"
    _say(row, form, f"proposed. Someone else approves it with `{approval}`.")


@override.command("approve")
def approve(
    override_id: IdArgument,
    checker: Annotated[str, typer.Option(metavar="NAME", help="Who approves it; not its maker.")],
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Approve a proposal. It is in force from the open day."""
    from handlers.commands import overrides

    row = run(db, overrides.Approve(override_id, checker))
    _say(row, form, f"{row['account_id']} is {row['asset_class']} from {row['from']} through {row['until']}.")


@override.command("end")
def end(
    override_id: IdArgument,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who ends it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT")] = "",
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Reject a proposal, or end an override before its last day."""
    from handlers.commands import overrides

    row = run(db, overrides.End(override_id, by, reason))
    _say(row, form, f"{row['state']} on {row['ended_on']}.")


@override.command("list")
def list_them(
    state: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this state, such as proposed or in_force.")
    ] = None,
    account: AccountFilter = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """Every override and proposal, with the system's own class beside it."""
    from handlers.queries import people

    with viewed(db) as view:
        rows = people.overrides(view, state, account)
    show(rows, form, output, 0, columns=(*_COLUMNS, "reason"), empty="There are no overrides.")
