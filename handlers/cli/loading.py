"""Commands that take events in: classify, ingest and day-end."""

from typing import Annotated

import typer

from events.files.options import Reading
from events.values import grouped, iso
from handlers.cli.app import (
    DEFAULT_DB,
    AccountFilter,
    AllowFutureOption,
    AsOfManyOption,
    BorrowerFilter,
    ClassFilter,
    CoresOption,
    DbOption,
    FilesArgument,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    YesOption,
    app,
    confirm,
    opened,
    progress_bar,
    run,
    viewed,
)
from handlers.cli.file_options import MappingOption, RejectsOption, exit_for, reads_files, report_loading
from handlers.cli.output import show
from handlers.cli.periods import ask_while_loading
from handlers.cli.reading import show_positions
from handlers.runtime import clock


@app.command("classify")
@reads_files
def classify(
    reading: Reading,
    files: FilesArgument,
    as_of: AsOfManyOption = None,
    rulebook: RulebookOption = None,
    account: AccountFilter = None,
    borrower: BorrowerFilter = None,
    asset_class: ClassFilter = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
    rejects: RejectsOption = None,
    mapping: MappingOption = None,
) -> None:
    """Positions straight from files, keeping nothing. With no --as-of, at a tape's date or today's end."""
    from handlers.importing.classifying import classified
    from handlers.queries.positions import accounts
    from handlers.queries.view import View
    from lifecycle.rules.rulebook import DEFAULT_RULEBOOK

    reading.mapping = mapping
    with (
        progress_bar() as progress,
        classified(files, as_of or (), rulebook or DEFAULT_RULEBOOK, progress, reading) as (store, loading),
        View(store, loading.actor) as view,
    ):
        report_loading(loading, rejects, kept=False)
        rows = accounts(view, *as_of or (), account_id=account, borrower_id=borrower, asset_class=asset_class)
        show_positions(rows, form, output, limit)
    exit_for(loading.result)


@app.command("ingest")
@reads_files
def ingest(
    reading: Reading,
    files: FilesArgument,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    allow_future: AllowFutureOption = False,
    yes: YesOption = False,
    rejects: RejectsOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Add files of events to the book, creating it if need be: JSON, or a table in any format."""
    from handlers.access import local_actor
    from handlers.importing.loading import Loading

    with Loading(reading, local_actor()) as loading:
        with progress_bar() as loading.progress:
            loading.open(files, events_only=True)  # a file that is refused is refused before a book is made
        ask_while_loading(loading, yes or "-" in files)
        with opened(db, rulebook, create=True) as store, progress_bar() as loading.progress:
            loading.store(store, allow_future)
        report_loading(loading, rejects)
    result = loading.result
    counts = {
        name: getattr(result, name) for name in ("stored", "repeated", "rejected", "waiting", "corrected")
    }
    if skipped := sum(tally.skipped.total() for tally in loading.tallies):
        counts["skipped"] = skipped
    if form is Format.table:
        print(", ".join(f"{grouped(str(count))} {name}" for name, count in counts.items()).capitalize() + ".")
        closed = result.closed_through
        print(f"Closed through {closed}." if closed else "No day is closed yet: run `loanlife day-end DATE`.")
    else:
        show([counts | {"closed_through": result.closed_through}], form)
    exit_for(result)


@app.command("day-end")
def day_end(
    date: Annotated[str, typer.Argument(metavar="DATE", help="The last day to close.")],
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    allow_future: AllowFutureOption = False,
    cores: CoresOption = None,
    yes: YesOption = False,
    form: FormatOption = Format.table,
) -> None:
    """Close every business day up to DATE."""
    from handlers.commands.loading import CloseDays
    from handlers.processing.oversight import jump

    through = clock.day_from(date, "day-end")
    with viewed(db, rulebook) as view:
        question = jump(view.closed, through)
    if question:
        confirm(question, yes)
    with progress_bar() as progress:
        woken = run(db, CloseDays(through, allow_future, progress, cores), rulebook)
    with viewed(db) as view:
        closed = iso(view.closed)
    if form is Format.table:
        print(f"Closed through {closed}. Borrowers with something to record: {grouped(str(woken))}.")
    else:
        show([{"closed_through": closed, "borrowers_woken": woken}], form)
