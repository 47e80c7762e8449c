"""The loan figures of an NBFC's quarterly returns (DNBS01 to DNBS03). They are not the portal's file."""

from collections.abc import Iterator
from functools import partial

from lifecycle.state.machines import ASSET_CLASSES
from projections.reading import book_provisions, disclosed
from projections.reading.totals import across, sums
from projections.reports.base import Report, ReportRequest
from projections.reports.returns import notes
from projections.reports.returns.cells import NUMBER, TOTAL, Cell, Note, beside_last_year, for_the_lender
from projections.reports.tallies import period_start
from projections.storage.store import Db

_BANDS = {
    "not_overdue": 0,
    "1_to_30": 30,
    "31_to_60": 60,
    "61_to_90": 90,
    "91_to_180": 180,
    "181_to_365": 365,
}


def classes(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    by_class = sums(db, asked.as_of)[""]
    for row, names in ({name: [name] for name in ASSET_CLASSES} | {TOTAL: list(ASSET_CLASSES)}).items():
        held = across(by_class, names)
        yield Cell(row, "accounts", held["accounts"], NUMBER)
        yield from (
            Cell(row, name, held[f"{name}_paise"]) for name in ("outstanding", "overdue", "provision")
        )


def delinquency(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    found = disclosed.by_days_past_due(db, asked.as_of, list(_BANDS.values()))
    for at, row in enumerate([*_BANDS, "over_365"]):
        accounts, paise = found.get(at, (0, 0))
        yield from (Cell(row, "accounts", accounts, NUMBER), Cell(row, "outstanding", paise))


def provisions(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    by_class, day = sums(db, asked.as_of)[""], asked.as_of
    yield from (
        Cell(row, TOTAL, across(by_class, each)["provision_paise"]) for row, each in notes.CLASSES.items()
    )
    yield Cell("portfolio_top_up", TOTAL, book_provisions.top_up_paise(db, day, asked.rulebook))
    yield Cell("floating", TOTAL, book_provisions.floating(db, day, day).closing_paise)
    yield for_the_lender(
        "capital_and_finances", "capital, risk weights, the balance sheet and the profit and loss"
    )


_PARTS: dict[str, Note] = {
    "classes": classes,
    "sectors": notes.sectors,
    "delinquency": delinquency,
    "provisions": provisions,
    "ratios": notes.ratios,
}
REPORTS = (
    Report(
        "nbfc-returns",
        "Figures for an NBFC's quarterly returns",
        partial(beside_last_year, "nbfc-returns", _PARTS),
        splits=False,
        options={"note": f"only one of {', '.join(_PARTS)}"},
        starts=partial(period_start, 3),
    ),
)
