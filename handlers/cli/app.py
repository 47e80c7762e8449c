"""The application, and the options that its commands share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from handlers.book import Book
    from handlers.runtime.progress import Progress

SOME_REJECTED = 1
NOTHING_DONE = 2
DEFAULT_DB = "loanlife.db"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    xlsx = "xlsx"


DbOption = Annotated[
    str, typer.Option("--db", envvar="LOANLIFE_DB", metavar="PATH|URL", help="The book's database.")
]
RulebookOption = Annotated[
    str | None,
    typer.Option("--rulebook", metavar="NAME|PATH", help="A rulebook; by default the book's own, or bank."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to write the rows.")]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file, not standard output.")
]
LimitOption = Annotated[
    int | None, typer.Option("--limit", min=0, help="At most this many rows; 0 for all. A table shows 200.")
]
AsOfOption = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="At this day's end; by default the last closed.")
]
AsOfManyOption = Annotated[
    list[str] | None, typer.Option("--as-of", metavar="DATE", help="At this day's end. May be repeated.")
]
KnownAtOption = Annotated[
    str | None, typer.Option("--known-at", metavar="TIME", help="Use only what had been received by then.")
]
LiveOption = Annotated[bool, typer.Option("--live", help="As it would stand if the open day closed now.")]
AllowFutureOption = Annotated[bool, typer.Option("--allow-future", help="Allow closing a day after today.")]
FilesArgument = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Event files; - is standard input.")
]
AccountFilter = Annotated[str | None, typer.Option("--account", metavar="ID", help="Only this account.")]
BorrowerFilter = Annotated[str | None, typer.Option("--borrower", metavar="ID", help="Only this borrower.")]
ClassFilter = Annotated[
    str | None, typer.Option("--class", metavar="CLASS", help="Only this class, or npa, sma or performing.")
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"loanlife {version('loan-lifecycle')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Asset classes, provisions and resolution windows, from loan events."""


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar on standard error, where that is a terminal. It is gone once its work is done."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    tasks = {}

    def show(task: str, done: int, total: int | None) -> None:
        if not console.is_terminal:
            return
        if task not in tasks:
            for earlier in bar.task_ids:
                bar.update(earlier, visible=False)
            tasks[task] = bar.add_task(task, total=total)
        bar.update(tasks[task], completed=done, visible=True)
        bar.stop() if done == total else bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def opened(
    db: str,
    rulebook: str | None = None,
    create: bool = False,
    known_at: str | None = None,
    as_of: Sequence[str | None] | None = None,
) -> Iterator["Book"]:
    """The book, or with `known_at` the book as it was then."""
    from handlers.book import Book

    with Book(db, rulebook, create=create) as book, progress_bar() as progress:
        book._progress = progress
        if known_at is None:
            yield book
        else:
            with book.known_at(known_at, *filter(None, as_of or ())) as past:
                yield past
