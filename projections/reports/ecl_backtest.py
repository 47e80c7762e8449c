"""What a loss model gave on a day, against the defaults of the next 12 months."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from events.errors import LoanlifeError
from events.rows import Figure, Row, ratio
from events.values import Day, iso
from lifecycle.arithmetic import add_months
from lifecycle.ecl.modelled import least_pd, yearly_pd
from lifecycle.rules.loss_model import LossModel
from lifecycle.state.machines import NPA, PERFORMING
from lifecycle.state.records import CLOSED, OPEN
from projections.reading.loss_history import Seen, histories
from projections.reports.base import Report, ReportRequest, cell_of
from projections.reports.expected_loss import TOTAL, per_cent
from projections.storage.store import Db


class _Outcome(NamedTuple):
    seen: Seen
    segment: str
    pd: float
    expected: float  # less than the PD, for an account that was repaid within the year
    defaulted_on: Day | None


def _outcomes(db: Db, asked: ReportRequest, model: LossModel, start: Day) -> Iterator[_Outcome]:
    least, end = least_pd(asked.rulebook.on(start).ecl), asked.as_of
    for history in histories(db, end):
        then = next((each for each in reversed(history) if each.day <= start), None)
        if then is None or then.status != OPEN or then.asset_class in NPA:
            continue
        segment = model.segment_of(then)
        curve = getattr(model.segments[segment].pd_by_year, then.asset_class)
        pd = sum(each.weight * yearly_pd(curve, 1, each.pd_factor, least) for each in model.outlooks) / 100
        defaulted_on = next(
            (each.day for each in history if each.day > start and each.asset_class in NPA), None
        )
        expected = pd = min(1.0, pd)
        if not defaulted_on and history[-1].status == CLOSED and then.asset_class == PERFORMING[0]:
            closed_on = next(each.day for each in history if each.day > start and each.status == CLOSED)
            expected = 1 - (1 - pd) ** ((closed_on - start) / (end - start))
        yield _Outcome(then, segment, pd, expected, defaulted_on)


def backtest(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Of the 12 months to `as_of`, or from the day before `since` where a model is given."""
    if (model := asked.model or asked.rulebook.adopted_on(asked.as_of)) is None:
        return
    start = asked.since - 1 if asked.model else add_months(asked.as_of + 1, -12) - 1
    outcomes = _outcomes(db, asked, model, start)
    if asked.cell is None:
        yield from _tested(outcomes, start, asked.as_of)
        return
    segment, asset_class = cell_of(asked, (*model.segments, TOTAL), (*PERFORMING, TOTAL))
    for seen, its_segment, pd, _, day in outcomes:
        if segment in (its_segment, TOTAL) and asset_class in (seen.asset_class, TOTAL):
            whose = {"account_id": seen.account_id, "segment": its_segment, "asset_class": seen.asset_class}
            yield {"tested_on": iso(start), **whose, "pd": per_cent(pd), "defaulted_on": day and iso(day)}


def _tested(outcomes: Iterator[_Outcome], start: Day, end: Day) -> Iterator[Row]:
    from lifecycle.ecl import calibration  # SciPy is slow to import

    cells = defaultdict[tuple[str, str], list[float]](lambda: [0.0] * 4)
    for each in outcomes:
        for key in ((each.segment, each.seen.asset_class), (TOTAL, TOTAL)):
            for at, value in enumerate((1, each.pd, each.expected, bool(each.defaulted_on))):
                cells[key][at] += value
    if not cells:
        raise LoanlifeError(f"No performing account was open on {iso(start)}, so there is nothing to test.")
    for key in sorted(
        cells, key=lambda key: (key == (TOTAL, TOTAL), key[0], key[1] != PERFORMING[0], key[1])
    ):
        accounts, pds, expected, defaults = cells[key]
        p = calibration.p_value(int(accounts), expected, int(defaults))
        yield {
            "tested_on": iso(start),
            "as_of": iso(end),
            "segment": key[0],
            "asset_class": key[1],
            "accounts": int(accounts),
            "pd_percent": Figure(f"{100 * pds / accounts:.2f}"),
            "default_percent": ratio(int(defaults), int(accounts)),
            "expected": Figure(f"{expected:.2f}"),
            "defaults": int(defaults),
            "p_value": Figure(f"{p:.4f}"),
            "verdict": calibration.verdict(expected, int(defaults), p, len(cells)),
        }


REPORTS = (Report("ecl-backtest", "Backtest of the loss model", backtest, splits=False, drills=True),)
