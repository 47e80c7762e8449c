"""Sending alerts where no worker or server is running, and trying the routes."""

from pathlib import Path
from typing import Annotated

import typer

from handlers.cli.app import DEFAULT_DB, SOME_REJECTED, DbOption, Format, FormatOption, app, opened
from handlers.cli.output import show

RoutesOption = Annotated[
    Path | None,
    typer.Option("--routes", envvar="LOANLIFE_ROUTES", metavar="FILE", help="Who is sent which alerts."),
]


@app.command("deliver")
def deliver(
    db: DbOption = DEFAULT_DB, routes: RoutesOption = None, form: FormatOption = Format.table
) -> None:
    """Send the alerts and digests that are due. Exits with 1 while a route is failing."""
    from events.errors import LoanlifeError
    from handlers.delivery import NO_ROUTES, deliver_due, delivery_health

    if routes is None:
        raise LoanlifeError(NO_ROUTES)
    with opened(db) as store:
        sent = deliver_due(store, routes)
        rows = delivery_health(store, routes)
    show(rows, form, title=f"Messages sent: {sent}", empty=f"{routes} has no [[route]].")
    if not all(row["ok"] for row in rows):
        raise typer.Exit(SOME_REJECTED)


def send_trials(routes: Path | None, form: Format, output: Path | None) -> None:
    from handlers.delivery import try_routes

    rows = try_routes(routes)
    show(rows, form, output, title="Routes")
    if not all(row["ok"] for row in rows):
        raise typer.Exit(SOME_REJECTED)
