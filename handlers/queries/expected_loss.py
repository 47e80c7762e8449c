"""Expected credit loss under a model that need not be adopted, and one account's arithmetic."""

from collections.abc import Iterator, Mapping, Sequence

from events.errors import LoanlifeError
from events.rows import Figure, Row, money
from events.values import Day, iso, rupees
from handlers.queries.reports import report_named
from handlers.queries.view import View, When
from handlers.runtime import clock
from handlers.runtime.gc_tuning import defer_gc
from lifecycle.arithmetic import add_months
from lifecycle.ecl.exposure import month_ends
from lifecycle.ecl.measuring import Measured
from lifecycle.ecl.modelled import discounts, whole_paise
from lifecycle.ecl.pools import Reweighted
from lifecycle.rules.loss_model import LossModel
from lifecycle.state.machines import PERFORMING
from lifecycle.state.records import Note
from projections.derived.allowance import overlays_by_stage
from projections.reading.expected_loss import Basis, Estimates, one_account, unpooled
from projections.reports.base import ReportRequest


def trial(
    view: View,
    name: str,
    as_of: When | None = None,
    *,
    model: LossModel | None = None,
    estimates: Estimates | None = None,
    since: When | None = None,
    by: str | None = None,
    cell: str | None = None,
    options: Mapping[str, str] | None = None,
) -> Iterator[Row]:
    """A report of expected credit loss, with this model or these estimates in place of the book's."""
    wanted = report_named(name)
    wanted.check(by, None, cell, options or {})
    for day in view.days([as_of]):
        start = wanted.starts(day) if since is None else clock.day_from(since, "from")
        asked = ReportRequest(day, start, by, view.rulebook, cell, None, options or {}, view.left_out)
        with defer_gc():
            yield from wanted.run(view.db, asked._replace(model=model, estimates=estimates))


def model_rows(model: LossModel) -> list[Row]:
    return [
        {"segment": name}
        | {each: ", ".join(f"{pd:g}" for pd in getattr(segment.pd_by_year, each)) for each in PERFORMING}
        | {"lgd": ", ".join(f"{lgd:g}" for lgd in segment.lgd_by_year or ()) or _lgd(segment.lgd)}
        | {"thin": segment.thin}
        for name, segment in model.segments.items()
    ]


def _lgd(lgd: float | None) -> str:
    return "RBI's backstop" if lgd is None else f"{lgd:g}"


def under_weights(view: View, day: Day, model: LossModel, choices: Sequence[Sequence[float]]) -> list[Figure]:
    """The whole allowance under each set of weights for the model's scenarios."""
    totals = [Reweighted(weights) for weights in choices]
    for line in unpooled(view.db, day, Basis(view.rulebook, model, None, view.left_out)):
        for total in totals:
            total.add(line.figures)
    overlaid = overlays_by_stage(view.db, day).total()
    return [money(total.paise + overlaid) for total in totals]


def account_loss(view: View, account_id: str, day: Day, model: LossModel | None = None) -> Measured:
    """With the model's working."""
    if (model := model or view.rulebook.adopted_on(day)) is None:
        raise LoanlifeError(
            f"The book has no loss model for {iso(day)}. Give one with --model, or adopt one."
        )
    if (found := _one(view, account_id, day, model)) is None:
        raise LoanlifeError(f"{account_id} is not open on {iso(day)}, so it has no expected credit loss.")
    return found


def _one(view: View, account_id: str, day: Day, model: LossModel) -> Measured | None:
    return one_account(view.db_of_accounts(account_id, day=day), day, Basis(view.rulebook, model), account_id)


def month_rows(measured: Measured, day: Day) -> list[Row]:
    """Chances are weighted over the scenarios. The months' losses add up to the model's, but for rounding."""
    found, rows = measured.modelled, []
    assert found
    factors = discounts(found.rate, len(found.exposures)) if found.curve else [1.0]
    for month, (owed, factor) in enumerate(zip(found.exposures, factors, strict=True)):
        chances = [by_month[month] for by_month in found.chances]
        lost = [
            chance * found.lgd_in(each) for chance, each in zip(chances, found.model.outlooks, strict=True)
        ]
        rows.append(
            {
                "month": month + 1,
                "ends_on": iso(month_ends(day)[month + 1] if found.curve else day),
                "exposure": money(whole_paise(owed)),
                "chance_percent": Figure(f"{found.weighted(chances) * 100:.6f}"),
                "lgd_percent": Figure(
                    f"{_lgd_of(found.weighted(lost), found.weighted(chances), found.lgd):.4f}"
                ),
                "discount": Figure(f"{factor:.6f}"),
                "loss": money(whole_paise(found.weighted(lost) * owed * factor) * (not found.exempt)),
            }
        )
    return rows


def _lgd_of(lost: float, chance: float, otherwise: float) -> float:
    return 100 * (lost / chance if chance else otherwise)


def notes(view: View, account_id: str, day: Day, model: LossModel | None = None) -> list[Note]:
    """For `explain`, where there is a model: the loss on `day`, month by month."""
    model = model or (view.rulebook.adopted_on(day) if day else None)
    if model is None or (measured := _one(view, account_id, day, model)) is None:
        return []
    months = [
        f"Month {row['month']}, to {row['ends_on']}: exposure {row['exposure']} "
        f"x chance {row['chance_percent']}% x LGD {row['lgd_percent']}% "
        f"x discount {row['discount']} = {row['loss']}."
        for row in month_rows(measured, day)
    ]
    total = f"Expected credit loss {rupees(measured.figures.ecl)}. {'; '.join(measured.working)}."
    return [
        *(Note(day, account_id, "ecl_month", text) for text in months),
        Note(day, account_id, "ecl", total),
    ]


def backtest(view: View, model: LossModel, as_of: When | None = None) -> list[Row]:
    """The model's PDs at the end of `as_of`, against the next 12 months."""
    if not view.closed:
        raise LoanlifeError("No day is closed yet, so there is no history to test. Run `loanlife day-end`.")
    start = clock.day_from(as_of, "as-of") if as_of else add_months(view.closed, -12)
    if (end := add_months(start, 12)) > view.closed:
        raise LoanlifeError(
            f"Too little history: a backtest as of {iso(start)} needs the book closed through {iso(end)}, "
            f"and it is closed through {iso(view.closed)}. "
            f"Use --as-of {iso(add_months(view.closed, -12))} or earlier."
        )
    return list(trial(view, "ecl-backtest", iso(end), model=model, since=iso(start + 1)))
