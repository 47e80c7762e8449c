"""Commands that read the book."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

import typer

from events.rows import Row
from handlers.cli.app import (
    DEFAULT_DB,
    AccountFilter,
    AsOfManyOption,
    AsOfOption,
    BorrowerFilter,
    ClassFilter,
    DbOption,
    Format,
    FormatOption,
    KnownAtOption,
    LimitOption,
    LiveOption,
    OutputOption,
    RulebookOption,
    SignedOption,
    app,
    viewed,
)
from handlers.cli.deliver import RoutesOption, send_trials
from handlers.cli.expected_loss import ModelOption, model_in
from handlers.cli.output import show

_POSITION_COLUMNS = (
    "as_of account_id borrower_id asset_class dpd overdue outstanding provision npa_date resolution deadline"
)
ALERT_COLUMNS = ["severity", "kind", "account_id", "due_on", "days_left", "message"]
_NO_DAY_CLOSED = "No day is closed yet: run `loanlife day-end DATE`."

Only = Annotated[str | None, typer.Option(help="Only rows with this value.")]


def show_positions(
    rows: Iterable[Row],
    form: Format,
    output: Path | None,
    limit: int | None,
    empty: str = "No account matches.",
) -> None:
    from events.models.rows import Position

    show(rows, form, output, limit, "Positions", _POSITION_COLUMNS.split(), empty, Position.model_fields)


@app.command("accounts")
def accounts(
    db: DbOption = DEFAULT_DB,
    as_of: AsOfManyOption = None,
    known_at: KnownAtOption = None,
    live: LiveOption = False,
    signed: SignedOption = False,
    account: AccountFilter = None,
    borrower: BorrowerFilter = None,
    asset_class: ClassFilter = None,
    status: Only = None,
    resolution: Only = None,
    framework: Only = None,
    branch: Only = None,
    product: Only = None,
    sector: Only = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Each account's position; by default at the last closed day."""
    from handlers.queries.periods import signed_accounts
    from handlers.queries.positions import accounts as current

    query: Callable[..., Iterable[Row]] = signed_accounts if signed else current
    with viewed(db, rulebook, known_at=known_at, as_of=None if live else as_of) as view:
        rows = query(
            view,
            *as_of or (),
            live=live,
            account_id=account,
            borrower_id=borrower,
            asset_class=asset_class,
            status=status,
            resolution=resolution,
            framework=framework,
            branch=branch,
            product=product,
            sector=sector,
        )
        show_positions(rows, form, output, limit, "No account matches." if view.closed else _NO_DAY_CLOSED)


@app.command("explain")
def explain(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's id.")],
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
    live: LiveOption = False,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    model: ModelOption = None,
) -> None:
    """An account's timeline, with the rule and the arithmetic behind each step."""
    from handlers.queries.explain import explain as query

    with viewed(db, rulebook, known_at=known_at, as_of=None if live else [as_of]) as view:
        rows = query(view, account, as_of, live=live, model=model_in(model))
        empty = "The account had not opened by then." if view.closed else _NO_DAY_CLOSED
    show(
        rows, form, output, 0, f"Account {account}", ["date", "step", "event_id", "detail", "citation"], empty
    )


@app.command("alerts")
def alerts(
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
    kind: Only = None,
    severity: Only = None,
    account: AccountFilter = None,
    borrower: BorrowerFilter = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
    test: Annotated[bool, typer.Option("--test", help="Instead, send each route a test message.")] = False,
    routes: RoutesOption = None,
) -> None:
    """Open alerts, the most urgent first."""
    if test:
        send_trials(routes, form, output)
        return
    from events.models.rows import Alert
    from handlers.queries.alerts import open_alerts as query

    with viewed(db, rulebook, known_at=known_at, as_of=[as_of]) as view:
        rows = query(view, as_of, kind=kind, severity=severity, account_id=account, borrower_id=borrower)
        empty = "No alert is open." if view.closed else _NO_DAY_CLOSED
        show(rows, form, output, limit, "Open alerts", ALERT_COLUMNS, empty, Alert.model_fields)


@app.command("deadlines")
def deadlines(
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
    process: Only = None,
    account: AccountFilter = None,
    borrower: BorrowerFilter = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Running clocks, the soonest first."""
    from events.models.rows import Deadline
    from handlers.queries.alerts import deadlines as query

    with viewed(db, rulebook, known_at=known_at, as_of=[as_of]) as view:
        rows = query(view, as_of, process=process, account_id=account, borrower_id=borrower)
        empty = "No clock is running." if view.closed else _NO_DAY_CLOSED
        show(rows, form, output, limit, "Deadlines", empty=empty, headings=Deadline.model_fields)
