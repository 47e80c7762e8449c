"""Expected credit loss beside the rulebook's provisions: by segment and month, at the change, for Ind AS."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date

from events.errors import LoanlifeError
from events.rows import Figure, Row, money, ratio
from events.values import WHOLE, iso, to_paise, to_rate
from lifecycle.arithmetic import half_up
from lifecycle.ecl.exposure import month_end
from lifecycle.ecl.measuring import STAGES, Figures
from lifecycle.state.machines import DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3, LOSS, NPA, SUBSTANDARD
from projections.derived.allowance import overlays
from projections.reading.totals import Sums
from projections.reports.base import Report, ReportRequest, financial_year_start
from projections.reports.expected_loss import (
    TOTAL,
    WHOLE_BOOK,
    add_account,
    asked_lines,
    asked_overlays,
    basis_of,
)
from projections.storage.store import Db


def _compared(line: Sums) -> Row:
    return {
        "accounts": line["accounts"],
        "outstanding": money(line["outstanding"]),
        **{f"stage_{stage}": money(line[str(stage)]) for stage in STAGES},
        "ecl": money(line["ecl"]),
        "provision": money(line["provision"]),
        "difference": money(line["ecl"] - line["provision"]),
        "ecl_percent": ratio(line["ecl"], line["outstanding"]),
        "provision_percent": ratio(line["provision"], line["outstanding"]),
    }


def _by_segment(db: Db, asked: ReportRequest, by: str) -> dict[str, Sums]:
    segments: defaultdict[str, Sums] = defaultdict(Counter)
    for _, _, figures, _ in asked_lines(db, asked, asked.as_of, basis_of(asked, asked.as_of)):
        add_account(line := segments[getattr(figures, by)], figures)
        line[str(figures.stage)] += figures.ecl
    found = dict(sorted(segments.items()))
    for stage, paise in asked_overlays(db, asked, asked.as_of).items():
        found.setdefault(WHOLE_BOOK, Counter()).update({"ecl": paise, str(stage): paise})
    return found


def _total(segments: dict[str, Sums]) -> Sums:
    total: Sums = Counter()
    for line in segments.values():
        total.update(line)
    return total


def parallel(db: Db, asked: ReportRequest) -> Iterator[Row]:
    by = asked.by or "product"
    segments = _by_segment(db, asked, by)
    for name, line in (*segments.items(), (TOTAL, _total(segments))) if segments else ():
        yield {"as_of": iso(asked.as_of), by: name, **_compared(line)}


def months(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day = month_end(asked.since)
    while day <= asked.as_of:
        if model := asked.rulebook.adopted_on(day):
            line = _total(_by_segment(db, asked._replace(as_of=day, model=model), "product"))
            yield {"month_end": iso(day), "model": model.name, **_compared(line)}
        day = month_end(day + 1)


def _option(asked: ReportRequest, name: str, read: Callable[[object], int]) -> int:
    try:
        return read(asked.options.get(name) or 0)
    except ValueError as error:
        raise LoanlifeError(f"{name}: {error}") from None


def transition(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """ECL 107 to 110. Before the change, it is what the book would give as it stands."""
    rules, tax = asked.rulebook.on(asked.as_of).ecl, _option(asked, "tax_percent", to_rate)
    if not rules.floors:
        return
    day = min(asked.as_of, rules.starts_on - 1)
    basis, line = basis_of(asked, rules.starts_on), Counter[str]()
    for each in asked_lines(db, asked, day, basis):
        add_account(line, each.figures)
    line["ecl"] += asked_overlays(db, asked, day + 1 if day == rules.starts_on - 1 else day).total()
    rise = line["ecl"] - line["provision"]
    after_tax = half_up(max(0, rise) * (WHOLE - tax), WHOLE)
    first_year = date.fromordinal(financial_year_start(rules.starts_on)).year
    for year, share in enumerate(rules.add_back_percent, first_year):
        yield {
            "as_of": iso(asked.as_of),
            "balance_sheet": iso(day),
            "model": basis.model.name if basis.model else None,
            "ecl": money(line["ecl"]),
            "provision": money(line["provision"]),
            "opening_adjustment": money(rise),
            "tax_percent": ratio(tax, WHOLE),
            "rise_after_tax": money(after_tax),
            "financial_year": f"{year}-{(year + 1) % 100:02}",
            "add_back_percent": ratio(share, WHOLE),
            "add_back": money(half_up(after_tax * share, WHOLE)),
        }


_DOUBTFUL = (DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3)
_COMMITMENTS, _OVERLAYS = "guarantees_and_commitments", "overlays"
# Each line of the note, the stage that it keeps to, and what it adds up.
_IND_AS_LINES: tuple[tuple[str, int | None, tuple[str, ...]], ...] = (
    *(("standard", stage, ("standard",)) for stage in (1, 2, None)),
    *((name, 3, (name,)) for name in (SUBSTANDARD, *_DOUBTFUL)),
    ("doubtful", None, _DOUBTFUL),
    (LOSS, 3, (LOSS,)),
    ("npa", None, tuple(NPA)),
    *((_COMMITMENTS, stage, (_COMMITMENTS,)) for stage in (*STAGES, None)),
    (_OVERLAYS, None, (_OVERLAYS,)),
    *((TOTAL, stage, ("standard", *NPA, _COMMITMENTS, _OVERLAYS)) for stage in (*STAGES, None)),
)


def _kind(figures: Figures) -> str:
    if figures.undrawn and not figures.outstanding:
        return _COMMITMENTS
    return figures.asset_class if figures.asset_class in NPA else "standard"


def ind_as(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """NBFCs' Financial Statements Directions, 21(15), and their IRAC Directions, 34 to 36."""
    held, cells = _option(asked, "reserve_held", to_paise), defaultdict[tuple[str, int], Sums](Counter)
    for _, _, figures, _ in asked_lines(db, asked, asked.as_of, basis_of(asked, asked.as_of)):
        add_account(cell := cells[_kind(figures), figures.stage], figures)
        cell["gross"] += figures.outstanding or figures.undrawn
    for number, paise in asked_overlays(db, asked, asked.as_of).items():
        cells[_OVERLAYS, number]["ecl"] = paise
    for name, stage, kinds in _IND_AS_LINES:
        line = _total(
            {str(key): cell for key, cell in cells.items() if key[0] in kinds and stage in (None, key[1])}
        )
        # The reserve cannot fall without RBI's consent.
        reserve: Figure = money(max(held, line["provision"] - line["ecl"]))
        yield {
            "as_of": iso(asked.as_of),
            "row": name,
            "stage": str(stage or TOTAL),
            "gross_amount": money(line["gross"]),
            "allowance": money(line["ecl"]),
            "net_amount": money(line["gross"] - line["ecl"]),
            "provision": money(line["provision"]),
            "difference": money(line["ecl"] - line["provision"]),
            "impairment_reserve": reserve if (name, stage) == (TOTAL, None) else None,
        }


def overlay_list(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for added, released in overlays(db):
        yield {
            "overlay_id": added.overlay_id,
            "from": iso(added.date),
            "released_on": released and iso(released.date),
            "stage": str(added.stage),
            "amount": money(added.amount),
            "maker": added.maker,
            "checker": added.checker,
            "reason": added.reason
            + (f" Released by {released.checker}: {released.reason}" if released else ""),
        }


def model_list(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for each in asked.rulebook.adoptions:
        in_force = asked.rulebook.adopted_on(asked.as_of) is each.model
        people = {"maker": each.maker, "checker": each.checker}
        yield {"model": each.model.name, "from": iso(each.start), "in_force": in_force, **people}


_TAX = {"tax_percent": "the rate of tax to take off the rise; 0 unless given"}
_RESERVE = {"reserve_held": "the impairment reserve already held, in rupees, below which it cannot fall"}
REPORTS = (
    Report("ecl-parallel", "Expected credit loss and today's provision, by segment", parallel),
    Report("ecl-months", "Expected credit loss at each month's end", months, splits=False),
    Report("ecl-transition", "The opening adjustment and its add-back", transition, False, options=_TAX),
    Report("ind-as", "Ind AS allowance and the impairment reserve", ind_as, False, options=_RESERVE),
    Report("ecl-overlays", "Overlays on expected credit loss", overlay_list, splits=False),
    Report("ecl-models", "Loss models adopted", model_list, splits=False),
)
