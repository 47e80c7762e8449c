"""Commands for what was rejected, and what waits."""

from typing import Annotated

import typer

from handlers.cli.app import (
    DEFAULT_DB,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    app,
    run,
    viewed,
)
from handlers.cli.output import show

rejects_app = typer.Typer(invoke_without_command=True)
app.add_typer(rejects_app, name="rejects")


@rejects_app.callback()
def rejects(
    context: typer.Context,
    db: DbOption = DEFAULT_DB,
    everything: Annotated[bool, typer.Option("--all", help="Those mended or dismissed too.")] = False,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Rejected events, and events that wait for their account or target."""
    if context.invoked_subcommand:
        # So that `rejects --db BOOK dismiss ID` never acts on the default book.
        context.default_map = {context.invoked_subcommand: {"db": db}}
        return
    from handlers.queries.health import rejects as query

    with viewed(db) as view:
        columns = ["reject_id", "status", "source", "line", "event_id", "amount", "field", "reason"]
        show(query(view, everything), form, output, limit, "", columns, "Nothing is rejected or waiting.")


@rejects_app.command("dismiss")
def dismiss(
    name: Annotated[str, typer.Argument(metavar="ID", help="As `loanlife rejects` lists it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it needs no mending.")],
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Close a reject, or withdraw an event that waits."""
    from handlers.commands.mistakes import Dismiss

    show([run(db, Dismiss(name, reason))], form, columns=["reject_id", "status", "source", "line", "note"])
