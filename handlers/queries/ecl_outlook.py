"""What the page of expected credit loss shows."""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul

from events.errors import LoanlifeError
from events.rows import Figure, Row, money
from events.values import Day, iso
from handlers.queries.expected_loss import trial, under_weights
from handlers.queries.view import View
from lifecycle.ecl.allowance import is_the_balance
from lifecycle.ecl.exposure import month_end
from lifecycle.ecl.modelled import least_pd, yearly_pd
from lifecycle.rules.loss_model import LossModel
from lifecycle.state.machines import PERFORMING
from projections.derived.roll_rates import month_start

_YEARS_DRAWN = 5


def shown_day(view: View, day: Day) -> Day:
    """The last month's end, where it is stored under the model of `day`. Any other day is measured afresh."""
    last = day if day == month_end(day) else month_start(day) - 1
    model = view.rulebook.adopted_on(day)
    return last if model is not None and view.rulebook.adopted_on(last) is model else day


def outlook(view: View, day: Day) -> Row:
    rulebook, as_of = view.rulebook, iso(day)
    rules, model = rulebook.on(day), rulebook.adopted_on(day)
    found: Row = {
        "day": as_of,
        "model": model,
        "has_floors": rules.ecl.floors,
        "starts_on": rules.ecl.starts_on,
        "is_the_balance": is_the_balance(rulebook, day),
        "lacks_a_model": rules.provisions.basis == "ecl" and day >= rules.ecl.starts_on and model is None,
        "overlays": list(trial(view, "ecl-overlays", as_of)),
        "stages": [],
    }
    if model is None and not rules.ecl.floors:
        return found
    found["stages"] = [row for row in trial(view, "ecl", as_of) if row["ecl_product"] == "total"]
    found["movement"] = list(trial(view, "ecl-movement", as_of))
    found["parallel"] = list(trial(view, "ecl-parallel", as_of))
    try:
        found["backtest"], found["untested"] = list(trial(view, "ecl-backtest", as_of)), None
    except LoanlifeError as error:
        found["backtest"], found["untested"] = [], str(error)
    return found


def curves(view: View, day: Day, model: LossModel, segment: str) -> dict[str, list[Figure]]:
    """By class: the per cent chance of having defaulted by each year's end, before any scenario."""
    least, found = least_pd(view.rulebook.on(day).ecl), {}
    for name in PERFORMING:
        curve = getattr(model.segments[segment].pd_by_year, name)
        surviving = accumulate(
            (1 - yearly_pd(curve, year + 1, 1, least) for year in range(_YEARS_DRAWN)), mul
        )
        found[name] = [Figure(f"{100 * (1 - chance):.2f}") for chance in surviving]
    return found


def what_if(view: View, day: Day, model: LossModel, own: Sequence[float] | None, held: str) -> list[Row]:
    """The allowance under each scenario alone, and under the user's `own` weights, against what is `held`."""
    names = [each.name for each in model.outlooks]
    choices = [(f"Only {name}", [100.0 * (name == other) for other in names]) for name in names]
    choices += [("Your weights", list(own))] if own else []
    totals = under_weights(view, day, model, [weights for _, weights in choices])
    rows = [("As adopted", [each.weight for each in model.outlooks], Figure(held))]
    rows += [(*choice, total) for choice, total in zip(choices, totals, strict=True)]
    return [
        {
            "case": case,
            "weights": " / ".join(f"{weight:g}" for weight in weights),
            "ecl": total,
            "change": money(int(total.replace(".", "")) - int(held.replace(".", ""))),
        }
        for case, weights, total in rows
    ]
