"""Expected credit loss by product and stage, beside today's provision."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

from events.rows import Figure, Row, money
from events.values import Day, iso
from lifecycle.ecl.measuring import STAGES, Figures, Measured
from lifecycle.ecl.modelled import whole_paise
from projections.derived.allowance import overlays_by_stage
from projections.reading.expected_loss import Basis, Line, lines
from projections.reading.positions import EVERYTHING
from projections.reading.totals import Sums
from projections.reports.base import Report, ReportRequest, cell_of
from projections.storage.store import Db

TOTAL, OVERLAY = "total", "overlay"
STAGE_COLUMNS = (*map(str, STAGES), TOTAL)
# The segment of what belongs to none.
WHOLE_BOOK = "(whole book)"


def basis_of(asked: ReportRequest, day: Day) -> Basis:
    """What was given with the request, or else the model that the book has for `day`."""
    model = asked.model or asked.rulebook.adopted_on(day)
    return Basis(asked.rulebook, model, asked.estimates, asked.left_out)


def asked_for(asked: ReportRequest, figures: Figures) -> bool:
    return asked.only().matches(cast(Any, figures))


def asked_lines(
    db: Db, asked: ReportRequest, day: Day, basis: Basis, describe: Callable[[Measured], Row] | None = None
) -> Iterator[Line]:
    """The floors are met over the whole book, whatever part of it is shown."""
    found = lines(db, day, basis, describe)
    return found if asked.only() == EVERYTHING else (each for each in found if asked_for(asked, each.figures))


def asked_overlays(db: Db, asked: ReportRequest, day: Day) -> Counter[int]:
    return overlays_by_stage(db, day) if asked.only() == EVERYTHING else Counter()


def segment_of(asked: ReportRequest, figures: Figures) -> str:
    return getattr(figures, asked.by) if asked.by else ""


def account_fields(asked: ReportRequest, line: Line) -> Row:
    whose = {"account_id": line.account_id, "borrower_id": line.borrower_id}
    return {"as_of": iso(asked.as_of), **asked.segment(segment_of(asked, line.figures)), **whose}


def per_cent(fraction: float) -> Figure:
    return Figure(f"{round(fraction * 100, 4) + 0.0:.4f}")


def expected_loss(db: Db, asked: ReportRequest) -> Iterator[Row]:
    basis = basis_of(asked, asked.as_of)
    if asked.cell is None:
        return _by_product(db, asked, basis)
    products = asked.rulebook.on(asked.as_of).ecl.products
    product, stage = cell_of(asked, (*products, TOTAL), STAGE_COLUMNS)
    return (
        _account(asked, each, basis)
        for each in asked_lines(db, asked, asked.as_of, basis, lambda each: _details(each, asked.as_of))
        if product in (each.figures.ecl_product, TOTAL) and stage in (str(each.figures.stage), TOTAL)
    )


def _details(each: Measured, day: Day) -> Row:
    row: Row = {"dpd": each.position.dpd(day), "reason": f"{'; '.join(each.working)}."}
    if found := each.modelled:
        row |= {
            "model_segment": found.segment,
            "months": len(found.exposures) if found.curve else None,
            "pd": per_cent(found.pd),
            "lgd": per_cent(found.weighted(list(map(found.lgd_in, found.model.outlooks)))),
            "exposure": money(whole_paise(found.exposures[0])),
            "rate": per_cent(found.rate),
        }
    return row


def _account(asked: ReportRequest, line: Line, basis: Basis) -> Row:
    figures, details = line.figures, line.details or {}
    estimate = None if figures.estimate is None else money(figures.estimate)
    # With estimates alone, what a pool lacks is shown for the pool and for no account.
    ecl = figures.ecl if basis.model else figures.ecl - figures.top_up
    row = account_fields(asked, line) | {
        "ecl_product": figures.ecl_product,
        "stage": str(figures.stage),
        "asset_class": figures.asset_class,
        "dpd": details["dpd"],
        "outstanding": money(figures.outstanding),
        "undrawn": money(figures.undrawn),
        "floor": money(figures.floor),
        "estimate": None if "pd" in details else estimate,
    }
    if basis.model:
        row |= {
            name: details.get(name) for name in ("model_segment", "months", "pd", "lgd", "exposure", "rate")
        }
        row |= {"model_ecl": estimate if "pd" in details else None, "top_up": money(figures.top_up)}
    return row | {
        "on_top": money(figures.on_top),
        "ecl": money(ecl),
        "provision": money(figures.provision),
        "difference": money(ecl - figures.provision),
        "reason": details["reason"],
    }


def add_account(sums: Sums, figures: Figures) -> None:
    sums["accounts"] += 1
    sums["outstanding"] += figures.outstanding
    sums["undrawn"] += figures.undrawn
    sums["provision"] += figures.provision
    sums["floor"] += figures.floor
    sums["top_up"] += figures.top_up
    sums["on_top"] += figures.on_top
    sums["ecl"] += figures.ecl
    if figures.estimate is not None:
        sums["estimated_accounts"] += 1
        sums["estimate"] += figures.estimate


def _by_product(db: Db, asked: ReportRequest, basis: Basis) -> Iterator[Row]:
    segments: defaultdict[str, defaultdict[tuple[str, str], Sums]] = defaultdict(lambda: defaultdict(Counter))
    for _, _, figures, _ in asked_lines(db, asked, asked.as_of, basis):
        add_account(segments[segment_of(asked, figures)][figures.ecl_product, str(figures.stage)], figures)
    for number, paise in asked_overlays(db, asked, asked.as_of).items():
        segments[WHOLE_BOOK if asked.by else ""][OVERLAY, str(number)]["ecl"] = paise
    for segment, pools in sorted(segments.items()):
        for (product, stage), line in _with_totals(pools):
            yield {
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "ecl_product": product,
                "stage": stage,
                "accounts": line["accounts"],
                **{name: money(line[name]) for name in ("outstanding", "undrawn", "floor")},
                **_estimates(line, basis),
                "on_top": money(line["on_top"]),
                "ecl": money(line["ecl"]),
                "provision": money(line["provision"]),
                "difference": money(line["ecl"] - line["provision"]),
            }


def _with_totals(pools: dict[tuple[str, str], Sums]) -> Iterable[tuple[tuple[str, str], Sums]]:
    totals: dict[tuple[str, str], Sums] = {(TOTAL, stage): Counter() for stage in STAGE_COLUMNS}
    for (_, stage), pool in pools.items():
        totals[TOTAL, stage].update(pool)
        totals[TOTAL, TOTAL].update(pool)
    return *sorted(pools.items(), key=lambda each: (each[0][0] == OVERLAY, each[0])), *totals.items()


def _estimates(line: Sums, basis: Basis) -> Row:
    estimate, top_up = money(line["estimate"]), money(line["top_up"])
    if basis.estimates:
        return {"estimated_accounts": line["estimated_accounts"], "estimate": estimate, "top_up": top_up}
    return {"model_ecl": estimate, "top_up": top_up} if basis.model else {}


REPORTS = (Report("ecl", "Expected credit loss, beside today's provision", expected_loss, drills=True),)
