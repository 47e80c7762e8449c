"""Commands that close a period, and that take back a load or a day-end."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from handlers.cli.app import (
    DEFAULT_DB,
    SOME_REJECTED,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    YesOption,
    agrees,
    app,
    confirm,
    opened,
    run,
    viewed,
)
from handlers.cli.output import show, show_aside
from handlers.runtime import clock

if TYPE_CHECKING:
    from handlers.commands.approvable import Approvable
    from handlers.importing.loading import Loading

period_app = typer.Typer(no_args_is_help=True, help="Sign a closed day, list those signed, or pack one.")
app.add_typer(period_app, name="period")

Date = Annotated[str, typer.Argument(metavar="DATE", help="A closed day.")]
Maker = Annotated[str, typer.Option(metavar="NAME", help="Who asks for it.")]
Checker = Annotated[str, typer.Option(metavar="NAME", help="Who has checked it: another person.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the log.")]
Preview = Annotated[bool, typer.Option("--preview", help="Only say what would change.")]


def ask_while_loading(loading: "Loading", yes: bool, go_live: bool = True) -> None:
    loading.confirm = lambda question: confirm(question, yes)
    loading.goes_live = lambda question: go_live and agrees(question, yes, default=True)


def _by_two(
    db: str, command: "Approvable[Any]", people: tuple[str, str, str], preview: bool, yes: bool, form: Format
) -> None:
    """Says what would change, asks on a terminal, and does all of it in one transaction."""
    from handlers.commands.two_people import by_two_people

    proposal = by_two_people(command, *people)
    with viewed(db) as view:
        title = command.summary(view.db, view.actor).title
        for section in command.effect(view):
            show_aside(f"{section.title}. {section.note}", section.rows)
    if not preview:
        confirm(f"{title}?", yes)
        show([run(db, proposal)["result"]], form)


@period_app.command("sign")
def sign(
    date: Date,
    maker: Maker,
    checker: Checker,
    accept: Annotated[str, typer.Option(metavar="REASON", help="Sign in spite of what stands.")] = "",
    reason: Reason = "",
    preview: Preview = False,
    yes: YesOption = False,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Keep a closed day's positions and reports as they stand, for good."""
    from handlers.commands.periods import SignPeriod

    _by_two(
        db, SignPeriod(clock.day_from(date, "period"), accept), (maker, checker, reason), preview, yes, form
    )


@period_app.command("list")
def listed(db: DbOption = DEFAULT_DB, form: FormatOption = Format.table, output: OutputOption = None) -> None:
    """The signed days, and whether the book has moved since."""
    from handlers.queries.periods import periods

    with viewed(db) as view:
        columns = ["as_of", "maker", "checker", "signed_at", "digest", "moved", "accepted"]
        show(periods(view), form, output, 0, "", columns, "No period is signed.")


@period_app.command("pack")
def pack(
    date: Date,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.zip", help="The file to write.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """A signed period's reports, its bridge and a manifest of digests, for an auditor."""
    from handlers.queries.periods import write_pack
    from handlers.runtime.files import written

    with viewed(db) as view, written(output) as file:
        write_pack(view, date, file)
    print(f"The pack is in {output}.")


@app.command("loads")
def loads(
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Every file or upload that was stored, the latest first."""
    from handlers.queries.periods import loads as query

    with viewed(db) as view:
        show(query(view), form, output, limit, empty="No file has been loaded.")


@app.command("undo")
def undo(
    load_id: Annotated[str, typer.Argument(metavar="LOAD_ID", help="As `loanlife loads` lists it.")],
    maker: Maker,
    checker: Checker,
    reason: Reason = "",
    preview: Preview = False,
    yes: YesOption = False,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Make the book as if a load had never come."""
    from handlers.commands.mistakes import UndoLoad

    _by_two(db, UndoLoad(load_id), (maker, checker, reason), preview, yes, form)


@app.command("reopen")
def reopen(
    date: Date,
    maker: Maker,
    checker: Checker,
    reason: Reason = "",
    preview: Preview = False,
    yes: YesOption = False,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Make DATE the last closed day again."""
    from handlers.commands.mistakes import Reopen

    _by_two(db, Reopen(clock.day_from(date, "reopen")), (maker, checker, reason), preview, yes, form)


@app.command("controls")
def controls(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Totals by day, and by branch or product.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Load core banking's control totals from a table, and say whether the book agrees."""
    from handlers.access import local_actor
    from handlers.importing.control_totals import load_control_totals

    with opened(db) as store:
        result, differing = load_control_totals(store, local_actor(), file)
    for fault in (*result.rejections, *result.warnings):
        print(fault, file=sys.stderr)
    print(f"{result.stored} stored, {result.repeated} repeated, {result.rejected} rejected.")
    print(differing or "No total of a closed day differs from the book.")
    if result.rejected:
        raise typer.Exit(SOME_REJECTED)


@app.command("go-live")
def go_live(
    date: Annotated[str | None, typer.Argument(metavar="[DATE]", help="Leave it out to see it.")] = None,
    db: DbOption = DEFAULT_DB,
) -> None:
    """The day whose closing balances are the book's opening ones, and no movement."""
    from handlers.commands.periods import SetGoLive
    from handlers.queries.periods import go_live as query

    if date:
        run(db, SetGoLive(clock.day_from(date, "go-live")))
    with viewed(db) as view:
        print(f"The book went live on {day}." if (day := query(view)) else "The book has no go-live date.")


@app.command("match-journal")
def match_journal(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Journals exported since the backup.")
    ],
    db: DbOption = DEFAULT_DB,
) -> None:
    """After a restore: give exported vouchers their amounts again, and correct them on the open day."""
    from handlers.commands.mistakes import MatchJournal
    from handlers.queries.exported_journal import read_journal

    differing = run(db, MatchJournal(list(map(read_journal, files))))
    print(
        f"Vouchers that differed: {differing}." + " The open day's journal corrects them." * bool(differing)
    )
