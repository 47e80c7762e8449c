"""Commands for what core banking exports: import and reconcile."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from events.errors import LoanlifeError
from events.files.options import Reading
from events.values import to_paise
from handlers.cli.app import (
    DEFAULT_DB,
    NOTHING_DONE,
    SOME_REJECTED,
    AllowFutureOption,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    opened,
    progress_bar,
)
from handlers.cli.file_options import (
    MappingOption,
    RejectsOption,
    TapeDateOption,
    exit_for,
    logger,
    reads_files,
    report_loading,
    report_notes,
)
from handlers.cli.output import show
from handlers.cli.periods import ask_while_loading
from handlers.runtime import clock
from handlers.runtime.logs import printable

if TYPE_CHECKING:
    from handlers.importing.loading import Loading
    from handlers.reconciling.reconciliation import Reconciliation
    from handlers.runtime.progress import Progress
    from handlers.wiring import Store

_SIDE_BY_SIDE = (
    "account_id your_class our_class your_dpd our_dpd your_npa_date our_npa_date "
    "outstanding_gap overdue_gap provision_gap cause"
)
_WHERE_THE_WORKING_IS = "For the working on each account, add --output differences.xlsx."
_VANISHED_SHOWN = 20
_OF_THE_VANISHED = ("account_id", "last_on_tape", "asset_class", "outstanding")


class Kind(StrEnum):
    tape = "tape"
    loans = "loans"
    schedule = "schedule"
    statement = "statement"
    events = "events"


Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Tables in any format; - is standard input.")
]


@app.command("import")
@reads_files
def import_files(
    reading: Reading,
    files: Files,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    as_of: TapeDateOption = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Show what would happen; store nothing.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before storing.")] = False,
    kind: Annotated[Kind | None, typer.Option(help="What the tables are, if it cannot be told.")] = None,
    account: Annotated[
        str | None, typer.Option(metavar="ID", help="Of a statement or schedule with none.")
    ] = None,
    ledger: Annotated[
        bool, typer.Option("--ledger", help="New accounts go on by events, not tapes.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="These correct a tape or a schedule that the book has.")
    ] = False,
    distinct: Annotated[
        bool, typer.Option("--distinct", help="An equal receipt with another narration is another receipt.")
    ] = False,
    mapping: MappingOption = None,
    save_mapping: Annotated[str | None, typer.Option(metavar="NAME", help="A name for the mapping.")] = None,
    close_day: Annotated[bool, typer.Option(help="Close the tape's day.")] = True,
    close_vanished: Annotated[
        bool, typer.Option("--close-vanished", help="Close the accounts that it lacks.")
    ] = False,
    vanished: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the list of those accounts.")
    ] = None,
    go_live: Annotated[
        bool, typer.Option(help="In a new book, take the tape as its opening balances.")
    ] = True,
    rejects: RejectsOption = None,
    allow_future: AllowFutureOption = False,
    form: FormatOption = Format.table,
) -> None:
    """Load a loan tape, a list of loans, repayment schedules or transaction statements."""
    from handlers.cli.asking import open_asking
    from handlers.importing.dry_run import dry_run
    from handlers.replay.scratch_books import scratch_store
    from lifecycle.rules.rulebook import DEFAULT_RULEBOOK, load_rulebook

    reading.kind, reading.account_id, reading.ledger = kind and str(kind), account, ledger
    reading.as_of = clock.day_from(as_of, "as-of") if as_of else None
    reading.replace, reading.distinct, reading.mapping, reading.save_as = (
        replace,
        distinct,
        mapping,
        save_mapping,
    )
    may_ask = not (preview or yes or "-" in files) and sys.stdin.isatty()
    with ExitStack() as held:
        book = held.enter_context(_book_if_any(db, rulebook, reading))
        loading = held.enter_context(open_asking(files, reading, may_ask))
        loading.note_assumptions()
        if form is Format.table:
            _show_preview(loading)
        report_notes(reading)
        if may_ask and not typer.confirm("Import?", err=True):
            raise typer.Exit(NOTHING_DONE)
        if book is None and preview:
            book = held.enter_context(scratch_store(load_rulebook(rulebook or DEFAULT_RULEBOOK)))
        store = book or held.enter_context(opened(db, rulebook, create=True))
        ask_while_loading(loading, yes or preview or "-" in files, go_live)
        with progress_bar() as loading.progress, dry_run(store) if preview else nullcontext(store) as into:
            loading.store(into, allow_future)
            loading.finish_import(into, close_day, close_vanished)
        report_loading(loading, rejects, kept=not preview)
        _show_outcome(loading, form, preview, close_vanished)
        if vanished:
            saved_as = Format.xlsx if vanished.suffix == ".xlsx" else Format.csv
            show(loading.vanished, saved_as, vanished, headings=_OF_THE_VANISHED)
    exit_for(loading.result)


@contextmanager
def _book_if_any(db: str, rulebook: str | None, reading: Reading) -> Iterator["Store | None"]:
    """No book is made for files that may yet be refused. One that is there gives its saved mappings."""
    from handlers.importing.saved_mappings import saved_mappings

    try:
        book = opened(db, rulebook)
    except LoanlifeError as error:
        if "there is no book here" not in str(error):
            raise
        book = None
    with book or nullcontext():
        if book:
            reading.saved = saved_mappings(book)
        yield book


def _show_preview(loading: "Loading") -> None:
    from handlers.importing.mappings import mapping_rows, preview_rows

    for table in loading.tables():
        print(printable(loading.description(table)) + ".")
        show(mapping_rows(table))
        show(preview_rows(table), title="The first rows, as they are read", empty="It has no rows.")
        if table in loading.digests:
            show(loading.digests[table].rows(), title="What its narrations become", empty="")


def _show_outcome(loading: "Loading", form: Format, preview: bool, closes: bool) -> None:
    show((tally.row() for tally in loading.tallies), form, title="Rows")
    gone = sum(1 for _ in loading.vanished)
    if gone:
        then = (
            "They are closed as of its date" if closes else "Their DPD runs on; --close-vanished closes them"
        )
        logger.warning(f"open accounts of earlier tapes that are not on this one: {gone:,}. {then}")
    if form is Format.table:
        if gone:
            show(
                islice(loading.vanished, _VANISHED_SHOWN),
                title="Vanished accounts (--vanished FILE saves all)",
            )
        closed = loading.result.closed_through
        state = (
            f"Closed through {closed}." if closed else "No day is closed yet: run `loanlife day-end DATE`."
        )
        stored = "" if any(tally.taken for tally in loading.tallies) else "No row was stored. "
        print(
            "This was a preview: nothing was stored." if preview else f"{stored}The mapping is saved. {state}"
        )


@app.command("reconcile")
@reads_files
def reconcile(
    reading: Reading,
    files: Files,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    as_of: TapeDateOption = None,
    alone: Annotated[
        bool, typer.Option("--alone", help="Work from the tape alone, though there is a book.")
    ] = False,
    tolerance: Annotated[str, typer.Option(metavar="RUPEES", help="An amount this near agrees.")] = "1.00",
    whole: Annotated[
        bool | None,
        typer.Option("--whole/--partial", help="Whether the file should have every open account."),
    ] = None,
    mapping: MappingOption = None,
    summary: Annotated[bool, typer.Option("--summary", help="Only the totals by cause.")] = False,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Your own classes, dates, balances and provisions beside ours, each difference with its likely cause."""
    from handlers.access import local_actor
    from handlers.importing.loading import Loading
    from handlers.queries.view import View
    from handlers.reconciling.reconciliation import Reconciliation, layout_to_compare

    reading.as_of = clock.day_from(as_of, "as-of") if as_of else None
    reading.mapping = mapping
    try:
        near = to_paise(tolerance)
    except ValueError as error:
        raise LoanlifeError(f"--tolerance: {error}") from None
    with ExitStack() as held:
        book = None if alone else held.enter_context(_book_if_any(db, rulebook, reading))
        if book is None and not alone and db != DEFAULT_DB:
            raise LoanlifeError("--db names no book; give --alone to work from the tape alone.")
        reading.layout = layout_to_compare() if book else None
        with progress_bar() as progress:
            loading = held.enter_context(Loading(reading, local_actor(), progress))
            loading.open(files)
            if not loading.days:
                raise LoanlifeError("There is no loan tape in these files to reconcile.")
            found = held.enter_context(Reconciliation(loading.days, near))
            if book is None:
                book = held.enter_context(_book_of_the_tape(loading, rulebook, progress))
            with View(book, loading.actor) as view:
                found.compare(view, whole)
        if found.left_out:
            reading.note(found.left_out)
        if not loading.tallies:
            loading.result.rejected, loading.result.rejections = found.rejected, found.rejections
        report_loading(loading, kept=False)
        if not found.accounts:
            raise LoanlifeError("The tape has no row that could be read.")
        _show_reconciliation(found, summary, form, output, limit)
    if found.rejected or loading.result.rejected:
        raise typer.Exit(SOME_REJECTED)


@contextmanager
def _book_of_the_tape(loading: "Loading", rulebook: str | None, progress: "Progress") -> Iterator["Store"]:
    from handlers.commands.execute import execute
    from handlers.commands.loading import CloseDays
    from handlers.replay.scratch_books import scratch_store
    from lifecycle.rules.rulebook import DEFAULT_RULEBOOK, load_rulebook

    loading.reading.note("our figures are worked out from these files alone, with no earlier history")
    loading.note_assumptions()
    with scratch_store(load_rulebook(rulebook or DEFAULT_RULEBOOK)) as book:
        loading.store(book, allow_future=True, close=False)
        if loading.last_tape_day:
            execute(book, loading.actor, CloseDays(loading.last_tape_day, True, progress))
        yield book


def _show_reconciliation(
    found: "Reconciliation", summary: bool, form: Format, output: Path | None, limit: int | None
) -> None:
    from handlers.runtime.exports import write_workbook
    from handlers.runtime.files import written

    if output and (form is Format.xlsx or (form is Format.table and output.suffix.lower() == ".xlsx")):
        with written(output) as file:
            write_workbook(found.sheets(), file)
    elif summary:
        show(found.by_cause(), form, output)
    else:
        show(
            found.differences(),
            form,
            output,
            limit,
            "Differences",
            [name for name in _SIDE_BY_SIDE.split() if name not in found.without_a_gap],
            "No account differs.",
        )
    if form is Format.table:
        if not summary or output:
            show(found.by_cause(), title="By cause (the gap is ours less yours)")
        print(found.verdict())
        print(f"The working for each account is in {output}." if output else _WHERE_THE_WORKING_IS)
