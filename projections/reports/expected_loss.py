"""Expected credit loss by product and stage, beside today's provision."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from events.errors import LoanlifeError
from events.rows import Row, money
from events.values import iso
from lifecycle.ecl.staging import STAGES, Assessed, Estimate, assess
from lifecycle.state.records import OPEN
from projections.reading.exposures import exposures
from projections.reading.totals import Sums
from projections.reports.base import Report, ReportRequest, cell_of
from projections.storage.store import Db

TOTAL = "total"
_STAGE_COLUMNS = (*map(str, STAGES), TOTAL)
_NO_ESTIMATE = Estimate()

Estimates = Callable[[str], Estimate | None]


def expected_loss(db: Db, asked: ReportRequest, estimates: Estimates | None = None) -> Iterator[Row]:
    products = asked.rulebook.on(asked.as_of).ecl.products
    if not products:
        raise LoanlifeError(f"Rulebook {asked.rulebook.name} has no floors of expected credit loss.")
    assessed = (
        assess(
            each,
            (estimates and estimates(each.position.account_id)) or _NO_ESTIMATE,
            asked.as_of,
            asked.rulebook,
        )
        for each in exposures(db, asked.as_of, asked.only(status=OPEN))
    )
    if asked.cell is None:
        return _by_product(asked, assessed, estimates is not None)
    product, stage = cell_of(asked, (*products, TOTAL), _STAGE_COLUMNS)
    return (
        _account(asked, each)
        for each in assessed
        if product in (each.product, TOTAL) and stage in (str(each.stage), TOTAL)
    )


def _account(asked: ReportRequest, each: Assessed) -> Row:
    position = each.position
    return asked.account(position) | {
        "ecl_product": each.product,
        "stage": str(each.stage),
        "asset_class": position.asset_class,
        "dpd": position.dpd(asked.as_of),
        "outstanding": money(position.outstanding_paise),
        "floor": money(each.floor_paise),
        "estimate": None if each.estimate_paise is None else money(each.estimate_paise),
        "ecl": money(each.loss_paise),
        "provision": money(position.provision_paise),
        "difference": money(each.loss_paise - position.provision_paise),
        "reason": each.working,
    }


def _by_product(asked: ReportRequest, assessed: Iterable[Assessed], estimated: bool) -> Iterator[Row]:
    segments: defaultdict[str, defaultdict[tuple[str, str], Sums]] = defaultdict(lambda: defaultdict(Counter))
    for each in assessed:
        position = each.position
        pool = segments[getattr(position, asked.by) if asked.by else ""][each.product, str(each.stage)]
        pool["accounts"] += 1
        pool["outstanding"] += position.outstanding_paise
        pool["provision"] += position.provision_paise
        pool["floor"] += each.floor_paise
        pool["ecl"] += each.loss_paise
        if each.estimate_paise is not None:
            pool["estimated_accounts"] += 1
            pool["estimate"] += each.estimate_paise
    for segment, pools in sorted(segments.items()):
        totals: dict[tuple[str, str], Sums] = {(TOTAL, stage): Counter() for stage in _STAGE_COLUMNS}
        for (_, stage), pool in pools.items():
            pool["top_up"] = max(0, pool["floor"] - pool["ecl"])
            pool["ecl"] += pool["top_up"]
            totals[TOTAL, stage].update(pool)
            totals[TOTAL, TOTAL].update(pool)
        for (product, stage), line in (*sorted(pools.items()), *totals.items()):
            yield {
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "ecl_product": product,
                "stage": stage,
                "accounts": line["accounts"],
                "outstanding": money(line["outstanding"]),
                "floor": money(line["floor"]),
                **(_estimates(line) if estimated else {}),
                "ecl": money(line["ecl"]),
                "provision": money(line["provision"]),
                "difference": money(line["ecl"] - line["provision"]),
            }


def _estimates(line: Sums) -> Row:
    amounts = {name: money(line[name]) for name in ("estimate", "top_up")}
    return {"estimated_accounts": line["estimated_accounts"], **amounts}


REPORTS = (
    Report("ecl", "Expected credit loss at the floors, beside today's provision", expected_loss, drills=True),
)
