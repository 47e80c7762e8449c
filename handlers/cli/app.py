"""The application, and the options that its commands share."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import structlog
import typer

if TYPE_CHECKING:
    from handlers.commands.execute import Command, R
    from handlers.queries.view import View
    from handlers.runtime.progress import Progress
    from handlers.wiring import Store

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
CoresOption = Annotated[
    int | None,
    typer.Option("--cores", min=1, max=64, help="Processes; by default one a core, up to 8."),
]
AllowFutureOption = Annotated[bool, typer.Option("--allow-future", help="Allow closing a day after today.")]
YesOption = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
SignedOption = Annotated[bool, typer.Option("--signed", help="As it was signed; by default the last signed.")]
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


def on_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def agrees(question: str, yes: bool = False, default: bool = False) -> bool:
    """Asks only on a terminal, so that no script waits for an answer."""
    return yes or not on_a_terminal() or typer.confirm(question, default, err=True)


def confirm(question: str, yes: bool = False) -> None:
    if not agrees(question, yes):
        print("Nothing was done.", file=sys.stderr)
        raise typer.Exit(NOTHING_DONE)


def opened(db: str, rulebook: str | None = None, create: bool = False) -> "Store":
    from handlers.wiring import open_store

    return open_store(db, rulebook, create)


def run(db: str, command: "Command[R]", rulebook: str | None = None, create: bool = False) -> "R":
    """One command, as whoever is logged in."""
    from handlers.access import local_actor
    from handlers.commands.execute import execute

    with opened(db, rulebook, create) as store:
        return execute(store, local_actor(), command)


@contextmanager
def viewed(
    db: str,
    rulebook: str | None = None,
    known_at: str | None = None,
    as_of: Sequence[str | None] | None = None,
) -> Iterator["View"]:
    """A view of the book, or with `known_at` of the book as it was then."""
    from handlers.access import local_actor
    from handlers.queries.view import View

    logger = structlog.get_logger()
    with opened(db, rulebook) as store, progress_bar() as progress, ExitStack() as held:
        view = held.enter_context(View(store, local_actor(), progress))
        if known_at is not None:
            from handlers.queries.known_at import known_at as replayed_to

            past = held.enter_context(replayed_to(view, known_at, *filter(None, as_of or ())))
            if past.warning:
                logger.warning(past.warning)
            view = held.enter_context(View(past.store, view.actor, progress))
        yield view
        for warning in view.warnings:
            logger.warning(warning)
