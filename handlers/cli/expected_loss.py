"""Commands for expected credit loss: measuring it, its models and its overlays."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from events.errors import LoanlifeError
from events.files.options import Reading
from events.rows import Row
from handlers.cli.app import (
    DEFAULT_DB,
    SOME_REJECTED,
    AsOfOption,
    DbOption,
    Format,
    FormatOption,
    KnownAtOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    progress_bar,
    run,
    viewed,
)
from handlers.cli.file_options import reads_files, report_notes
from handlers.cli.outlook import ByOption, unless_unclosed
from handlers.cli.output import show
from handlers.runtime.logs import printable

if TYPE_CHECKING:
    from handlers.commands.approvable import Approvable
    from lifecycle.rules.loss_model import LossModel

model = typer.Typer(no_args_is_help=True, help="The loss model: fit, backtest, adopt, workbook.")
overlay = typer.Typer(no_args_is_help=True, help="Amounts held over the loss model: add, release.")
app.add_typer(model, name="model")
app.add_typer(overlay, name="overlay")

ModelOption = Annotated[
    str | None, typer.Option("--model", metavar="FILE", help="A loss model; by default the one adopted.")
]
ModelArgument = Annotated[str, typer.Argument(metavar="FILE", help="The model's TOML file.")]
FromOption = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day.")]
Maker = Annotated[str, typer.Option("--maker", metavar="NAME", help="Who proposes it.")]
Checker = Annotated[str, typer.Option("--checker", metavar="NAME", help="Who approves it; not its maker.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why.")]
_REPORTS = ("ecl", "ecl-movement", "ecl-parallel", "ecl-transition", "ind-as")


def model_in(path: str | None) -> "LossModel | None":
    from lifecycle.rules.loss_model import load_model

    return None if path is None else load_model(path)


@app.command("ecl")
@reads_files
def ecl(
    reading: Reading,
    model_file: ModelOption = None,
    estimates: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The lender's own: account_id, and any of ecl, stage, ecl_product."
        ),
    ] = None,
    accounts: Annotated[bool, typer.Option("--accounts", help="List each account.")] = False,
    report: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(_REPORTS)}.")] = "ecl",
    option: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="The report's own.")] = None,
    by: ByOption = None,
    since: FromOption = None,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
    rulebook: RulebookOption = None,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
) -> None:
    """Expected credit loss by product and stage, beside today's provision. It changes nothing."""
    from handlers.cli.reports import named_value
    from handlers.queries.ecl_estimates import estimates_in
    from handlers.queries.expected_loss import trial
    from handlers.queries.reports import REPORTS

    if report not in _REPORTS or (accounts and report != "ecl"):
        raise LoanlifeError(f"report: use one of {', '.join(_REPORTS)}; only ecl goes with --accounts")
    if estimates is not None and report == "ecl-movement":
        raise LoanlifeError("estimates: they are of one day, and a movement needs two")
    asked: dict[str, Any] = {"model": model_in(model_file), "since": since, "by": by}
    asked |= {"cell": "total:total" if accounts else None, "options": dict(map(named_value, option or ()))}
    with (
        viewed(db, rulebook, known_at=known_at, as_of=[as_of]) as view,
        nullcontext() if estimates is None else estimates_in(view, estimates, reading, as_of) as own,
    ):
        rows = trial(view, report, as_of or None, estimates=own, **asked)
        show(
            rows,
            form,
            output,
            limit,
            REPORTS[report].title,
            empty=unless_unclosed(view, "Nothing to report."),
        )
    report_notes(reading)


@model.command("fit")
def fit(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")],
    by: Annotated[
        str | None, typer.Option(metavar="DIMENSION", help="Segments by product, sector, facility or branch.")
    ] = None,
    since: FromOption = None,
    as_of: AsOfOption = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The model's name.")] = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Fit a model to the book's own history, and show its counts and 95% intervals."""
    from handlers.queries import model_fitting

    with viewed(db) as view:
        text, rows = model_fitting.fit(view, by, since, as_of, name)
    output.write_text(text, "utf-8")
    show(rows, form, None, 0, "Per cent, with 95% intervals")
    if form is Format.table:
        print(printable(f"Wrote {output}. It has one scenario, the past: add your own, and validate it."))


@model.command("backtest")
def backtest(
    file: ModelArgument,
    as_of: Annotated[
        str | None,
        typer.Option("--as-of", metavar="DATE", help="By default a year before the last closed day."),
    ] = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
) -> None:
    """A model's PDs on a day against the defaults of the next 12 months. Exits 1 if it fails."""
    from handlers.queries import expected_loss
    from lifecycle.rules.loss_model import load_model

    tested = load_model(file)
    with viewed(db) as view:
        rows = expected_loss.backtest(view, tested, as_of)
    show(rows, form, output, 0, f"Backtest of {tested.name}")
    if any(row["verdict"] == "fail" for row in rows):
        raise typer.Exit(SOME_REJECTED)


def _approved(
    db: str, command: "Approvable[Row]", reason: str, maker: str, checker: str, form: Format
) -> None:
    from handlers.commands.approvals import ProposeAndApprove

    with progress_bar() as progress:
        row = run(db, ProposeAndApprove(command, reason, maker, checker, progress))
    show([row["result"]], form, title=row["title"])


@model.command("adopt")
def adopt(
    file: ModelArgument,
    since: Annotated[str, typer.Option("--from", metavar="DATE", help="Its first day.")],
    maker: Maker,
    checker: Checker,
    reason: Reason = "Adopted from the command line.",
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Put a model in the log. Each month's end from then is measured and stored with it."""
    from handlers.commands.loss_models import AdoptModel
    from lifecycle.rules.loss_model import model_text

    _approved(db, AdoptModel(model_text(file), file, since), reason, maker, checker, form)


@model.command("workbook")
def workbook(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's id.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.xlsx", help="The workbook to write.")
    ],
    model_file: ModelOption = None,
    db: DbOption = DEFAULT_DB,
    as_of: AsOfOption = None,
    known_at: KnownAtOption = None,
) -> None:
    """One account's expected credit loss as a spreadsheet with live formulas."""
    from handlers.queries.ecl_workbook import account_workbook

    with viewed(db, known_at=known_at, as_of=[as_of]) as view:
        output.write_bytes(account_workbook(view, account, as_of, model_in(model_file)))
    print(printable(f"Wrote {output}."))


@overlay.command("add")
def add(
    amount: Annotated[str, typer.Argument(metavar="RUPEES")],
    reason: Reason,
    maker: Maker,
    checker: Checker,
    stage: Annotated[str, typer.Option(metavar="1|2|3", help="The stage that it is shown in.")] = "1",
    since: FromOption = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Hold an amount over the model and the floors, from the open day unless another is given."""
    from handlers.commands.loss_models import AddOverlay

    _approved(db, AddOverlay(amount, stage, since or ""), reason, maker, checker, form)


@overlay.command("release")
def release(
    overlay_id: Annotated[str, typer.Argument(metavar="OVERLAY", help="Its id, from `report ecl-overlays`.")],
    reason: Reason,
    maker: Maker,
    checker: Checker,
    since: FromOption = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Stop holding an overlay, from the open day unless another is given."""
    from handlers.commands.loss_models import ReleaseOverlay

    _approved(db, ReleaseOverlay(overlay_id, since or ""), reason, maker, checker, form)
