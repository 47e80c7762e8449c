"""Commands that show, check and compare rulebooks."""

from pathlib import Path
from typing import Annotated

import typer

from handlers.cli.app import (
    DEFAULT_DB,
    AsOfOption,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    viewed,
)
from handlers.cli.outlook import unless_unclosed
from handlers.cli.output import show

_ACCOUNT_COLUMNS = (
    "as_of account_id borrower_id asset_class other_class provision other_provision provision_change rules"
)


@app.command("rules")
def rules(
    matching: Annotated[
        str,
        typer.Argument(metavar="[TEXT]", help="Only keys that hold this text, or this rule's."),
    ] = "",
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    as_of: Annotated[
        str | None,
        typer.Option("--as-of", metavar="DATE", help="By default the book's last closed day, or today."),
    ] = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """The rules in force, and their sources. With --rulebook, checks that file and needs no book."""
    from events.errors import LoanlifeError, shown
    from events.values import iso, iso_or_none
    from handlers.runtime import clock
    from lifecycle.rules.listing import settings_on
    from lifecycle.rules.rulebook import DEFAULT_RULEBOOK, load_rulebook

    if rulebook is not None or (db == DEFAULT_DB and not Path(db).exists()):
        held, closed = load_rulebook(DEFAULT_RULEBOOK if rulebook is None else rulebook), []
    else:
        with viewed(db) as view:
            held, closed = view.rulebook, view.days()
    day = max(closed, default=clock.today()) if as_of is None else clock.day_from(as_of, "as-of")
    settings = [
        each
        for each in settings_on(held, day)
        if matching.casefold() in each.key.casefold() or matching == each.rule
    ]
    if not settings:
        raise LoanlifeError(f"No setting of rulebook {held.name} has {shown(matching)} in its key.")
    rows = (
        {
            "as_of": iso(day),
            **each._asdict(),
            "since": iso_or_none(each.since),
            "changes_on": iso_or_none(each.changes_on),
            "effective": iso_or_none(each.effective),
        }
        for each in settings
    )
    show(rows, form, output, 0, f"Rulebook {held.name}")


@app.command("compare")
def compare(
    rulebook: Annotated[
        str | None,
        typer.Option(
            "--rulebook", metavar="NAME|PATH", help="By default this release's edition of the book's own."
        ),
    ] = None,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    by: Annotated[
        str | None, typer.Option("--by", metavar="FIELD", help="Split by branch, product, sector or rule.")
    ] = None,
    accounts: Annotated[
        bool, typer.Option("--accounts", help="List the accounts that would differ.")
    ] = False,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """What another rulebook would do to classes and provisions. It changes nothing."""
    from events.errors import LoanlifeError
    from handlers.queries import rulebook_comparison
    from lifecycle.rules.rulebook import load_rulebook

    if accounts and by not in (None, "rule"):
        raise LoanlifeError("Give --by or --accounts, not both. Only --by rule goes with --accounts.")
    other = None if rulebook is None else load_rulebook(rulebook)
    with viewed(db) as view:
        other = other or load_rulebook(view.rulebook.name)
        columns, empty = list[str](), "No account would differ."
        if by == "rule":
            query = rulebook_comparison.by_account_and_rule if accounts else rulebook_comparison.by_rule
            rows = query(view, other, as_of)
        elif accounts:
            rows, columns = (
                rulebook_comparison.differing_accounts(view, other, as_of),
                _ACCOUNT_COLUMNS.split(),
            )
        else:
            rows, empty = rulebook_comparison.by_class(view, other, as_of, by), "No account is open."
        title = f"The book, and under {other.name} (other)"
        show(rows, form, output, limit, title, columns, unless_unclosed(view, empty))
