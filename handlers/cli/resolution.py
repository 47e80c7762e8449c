"""Commands for a resolution: who is eligible, invoking it for many, and drawing up a plan."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from events.encodings import read_text
from events.errors import LoanlifeError
from events.rows import Figure
from events.values import grouped
from handlers.cli.app import (
    DEFAULT_DB,
    AsOfOption,
    BorrowerFilter,
    DbOption,
    Format,
    FormatOption,
    KnownAtOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    viewed,
)
from handlers.cli.output import show

if TYPE_CHECKING:
    from handlers.ingest.batches import Ingested
    from handlers.queries.plan_preview import Proposal
    from handlers.queries.view import View


def _text(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar)


OccurredOn = Annotated[str | None, _text("The day of the calamity.", "DATE")]
DeclaredOn = Annotated[str | None, _text("The day on which the calamity was declared.", "DATE")]


@app.command("eligibility")
def eligibility(
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    borrower: BorrowerFilter = None,
    framework: Annotated[str | None, _text("Only this framework.", "NAME")] = None,
    occurred_on: OccurredOn = None,
    declared_on: DeclaredOn = None,
    eligible: Annotated[bool, typer.Option("--eligible", help="Only the frameworks that are open.")] = False,
    known_at: KnownAtOption = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Which frameworks are open to each account, and every reason why another is not."""
    from handlers.queries.eligibility import eligibility as standing

    with viewed(db, rulebook, known_at=known_at) as view:
        rows = standing(
            view,
            as_of,
            borrower_id=borrower,
            framework=framework,
            occurred_on=occurred_on,
            declared_on=declared_on,
        )

        def wanted() -> Iterator[dict[str, Any]]:
            with closing(rows):
                yield from (row for row in rows if row["eligible"] or not eligible)

        show(wanted(), form, output, limit, "Eligibility", empty="No open account matches.")


@app.command("invoke")
def invoke(
    framework: Annotated[str, typer.Argument(metavar="FRAMEWORK", help="Such as calamity-2026.")],
    on: Annotated[str, _text("The day of the invocation.", "DATE")],
    borrower: Annotated[
        list[str] | None, _text("All this borrower's open accounts. May be repeated.", "ID")
    ] = None,
    account: Annotated[list[str] | None, _text("One account. May be repeated.", "ID")] = None,
    borrowers: Annotated[
        Path | None, _text("Borrower ids: one a line, or a CSV's borrower_id column.", "FILE")
    ] = None,
    calamity: Annotated[str, _text("Its name in the monthly return.", "NAME")] = "",
    occurred_on: OccurredOn = None,
    declared_on: DeclaredOn = None,
    db: DbOption = DEFAULT_DB,
) -> None:
    """Invoke a framework for accounts, borrowers or a list of affected borrowers."""
    from events.files.id_lists import ids_in
    from handlers.cli.file_options import exit_for, report_faults
    from handlers.queries.eligibility import calamity_from, checked_invocations
    from handlers.runtime import clock

    day, about = clock.day_from(on, "on"), calamity_from(occurred_on, declared_on)._replace(name=calamity)
    listed = [
        *(borrower or ()),
        *(ids_in(borrowers.read_bytes(), str(borrowers), "borrower_id") if borrowers else ()),
    ]
    if not listed and not account:
        raise LoanlifeError("Nobody is named: give --borrower, --account, or --borrowers with a list.")
    with viewed(db) as view:
        result = _store(view, checked_invocations(view, framework, day, about, listed, account or []))
    report_faults(result)
    print(f"{result.stored} written, {result.repeated} already on record. Once {on} is closed, see:")
    print("  loanlife report resolutions\n  loanlife alerts --kind invocation_ineligible")
    exit_for(result)


@app.command("plan")
def plan(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's id.")],
    on: Annotated[str | None, _text("The plan's date; by default the open day.", "DATE")] = None,
    moratorium: Annotated[int | None, _text("Months with nothing to pay.", "MONTHS")] = None,
    principal_holiday: Annotated[
        int | None, _text("Months of interest alone, after those.", "MONTHS")
    ] = None,
    extend: Annotated[
        int | None, _text("Move the last due date; by default by the holidays.", "MONTHS")
    ] = None,
    instalments: Annotated[int | None, _text("Or: this many instalments.", "N")] = None,
    instalment: Annotated[str | None, _text("Or: instalments of this size.", "RUPEES")] = None,
    step_up: Annotated[str | None, _text("Raise the instalment by this much.", "PERCENT")] = None,
    step_up_every: Annotated[int | None, _text("After so many instalments; by default 12.", "N")] = None,
    rate: Annotated[str | None, _text("The new annual rate; by default the old.", "PERCENT")] = None,
    old_rate: Annotated[str | None, _text("The old rate, where the book has no terms.", "PERCENT")] = None,
    merge: Annotated[
        list[str] | None, _text("Merge this account into it. May be repeated.", "ACCOUNT")
    ] = None,
    framework: Annotated[str | None, _text("A framework that needs no invocation.", "NAME")] = None,
    occurred_on: OccurredOn = None,
    crop_loss_percent: Annotated[str | None, _text("A crop loan's assessed loss.", "PERCENT")] = None,
    request: Annotated[
        Path | None, _text("TOML with these keys, carved-out loans and the appraisal.", "FILE")
    ] = None,
    approved_by: Annotated[str | None, _text("Who approved its deviations.", "NAME")] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Add the plan_implemented event to the book.")
    ] = False,
    accept_downgrade: Annotated[
        bool, typer.Option("--accept-downgrade", help="Write it even as an ordinary restructuring.")
    ] = False,
    part: Annotated[
        Literal["summary", "checks", "schedule", "events"] | None, typer.Option(help="Show only this part.")
    ] = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """Draw up a plan, and show its cost, provision and checks. It changes nothing without --write."""
    options = dict(locals())
    from handlers.queries.plan_preview import propose
    from lifecycle.planning.request import PlanRequest

    given = {name: options[name] for name in PlanRequest.model_fields if options.get(name) is not None}
    with viewed(db) as view:
        proposal = propose(view, (_requested(request) if request else {}) | given | {"account_id": account})
        if write and (objection := proposal.objection(accept_downgrade)):
            raise LoanlifeError(f"Nothing was written: {objection}")
        _show(proposal, part, form, output)
        if write:
            _write(view, proposal)


def _requested(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (UnicodeError, RecursionError, tomllib.TOMLDecodeError) as error:
        raise LoanlifeError(f"{path}: cannot be read as TOML: {error}") from None


def _store(view: "View", events: Iterable[Mapping[str, object]]) -> "Ingested":
    from handlers.commands.loading import ingest
    from handlers.importing.arrivals import arrivals_from

    view.close()
    return ingest(view.store, view.actor, arrivals_from([events]), progress=view.progress)


def _write(view: "View", proposal: "Proposal") -> None:
    result = _store(view, proposal.events)
    if result.rejections:
        raise LoanlifeError(f"An event of the plan was rejected: {result.rejections[0]}")
    typer.echo(f"Written as {', '.join(event['event_id'] for event in proposal.events)}.", err=True)


def _show(proposal: "Proposal", part: str | None, form: Format, output: Path | None) -> None:
    summary = proposal.summary
    if part == "events":
        show(proposal.events, Format.json, output)
    elif form is Format.json and part is None:
        show(
            [summary | {name: getattr(proposal, name) for name in ("checks", "schedule", "events")}],
            form,
            output,
        )
    elif form is not Format.table or output:
        show([summary] if part == "summary" else getattr(proposal, part or "schedule"), form, output, 0)
    else:
        given = [(name.replace("_", " "), value) for name, value in summary.items() if value is not None]
        tables = {
            "summary": [
                {"item": name, "detail": grouped(value) if isinstance(value, Figure) else str(value)}
                for name, value in given
            ],
            "checks": proposal.checks,
            "schedule": proposal.schedule,
        }
        for name in [part] if part else tables:
            show(tables[name], limit=0, title=name.capitalize(), empty="No check applies.")
