"""The one queue of approvals, from the command line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from events.rows import Row
from handlers.cli.app import DEFAULT_DB, DbOption, Format, FormatOption, app, progress_bar, run, viewed
from handlers.cli.output import show
from handlers.runtime.logs import printable

if TYPE_CHECKING:
    from handlers.queries.proposals import Section

approvals = typer.Typer(
    no_args_is_help=True, help="What waits for a checker: list, show, approve, reject, withdraw."
)
app.add_typer(approvals, name="approvals")

IdArgument = Annotated[str, typer.Argument(metavar="PROPOSAL", help="Its id, such as P000001 or OV000001.")]
CheckerOption = Annotated[str, typer.Option(metavar="NAME", help="Who decides it; not its maker.")]
VersionOption = Annotated[int, typer.Option(metavar="N", help="The version that was read.")]
_FIELDS = "proposal_id version state title maker proposed_at reason decided_by outcome"


def listed(row: Row) -> Row:
    return {name: row[name] for name in _FIELDS.split()}


def show_effect(effect: Sequence["Section"]) -> None:
    for title, rows, note, _, is_a_record in effect:
        if is_a_record:
            given = ((name, value) for name, value in rows[0].items() if value not in (None, ""))
            rows = [{"item": name.replace("_", " "), "detail": str(value)} for name, value in given]
        if rows:
            show(rows, limit=0, title=title)
        if note:
            print(printable(note if rows else f"{title}: {note}"))


@approvals.command("list")
def list_them(
    decided: Annotated[bool, typer.Option("--decided", help="Those decided, not those that wait.")] = False,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Proposals and overrides that wait for a checker."""
    from handlers.queries import queue

    with viewed(db) as view:
        rows = list(map(listed, queue.decided(view) if decided else queue.waiting(view)))
    columns = (
        "proposal_id",
        "version",
        "title",
        "maker",
        *(("state", "outcome") if decided else ("reason",)),
    )
    show(rows, form, None, 0, columns=columns, empty="There are none.")


@approvals.command("show")
def show_one(proposal_id: IdArgument, db: DbOption = DEFAULT_DB) -> None:
    """A proposal's reason and, while it waits, its effect as of now."""
    from handlers.commands.queue import effect_now
    from handlers.queries import queue
    from handlers.queries.proposals import Section

    with viewed(db) as view:
        row = queue.entry(view, proposal_id)
        effect = effect_now(view, row) if row["state"] == "waiting" else []
    show_effect([Section("Proposal", [listed(row)], is_a_record=True), *effect])


@approvals.command("approve")
def approve(
    proposal_id: IdArgument, checker: CheckerOption, version: VersionOption = 1, db: DbOption = DEFAULT_DB
) -> None:
    """Approve a proposal, which applies it. One that has been amended needs its --version."""
    from handlers.commands import queue

    with progress_bar() as progress:
        row = run(db, queue.approval(proposal_id, version, checker, progress))
    print(printable(f"{proposal_id}: approved. {row.get('outcome') or ''}".strip()))


@approvals.command("reject")
def reject(
    proposal_id: IdArgument,
    checker: CheckerOption,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the maker.")],
    version: VersionOption = 1,
    db: DbOption = DEFAULT_DB,
) -> None:
    """Refuse a proposal."""
    from handlers.commands import queue

    run(db, queue.rejection(proposal_id, version, reason, checker))
    print(f"{proposal_id}: rejected.")


@approvals.command("withdraw")
def withdraw(
    proposal_id: IdArgument,
    maker: Annotated[str, typer.Option(metavar="NAME", help="Who made it.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Take back a proposal that still waits."""
    from handlers.commands import queue

    run(db, queue.withdrawal(proposal_id, maker))
    print(f"{proposal_id}: withdrawn.")
