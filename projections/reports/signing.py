"""The reports that a signed period holds."""

from collections.abc import Iterator

from events.rows import Row
from events.values import Day, iso
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.records import DIMENSIONS
from projections.periods import signed
from projections.periods.signed import ACCOUNTS, ROWS_A_PIECE, part_name
from projections.reading import positions
from projections.reports import REPORTS
from projections.reports.base import ReportRequest
from projections.reports.tallies import period_start
from projections.storage.sql import batched, remembering
from projections.storage.store import Db

# Each for the whole book and its usual period. Work lists and forecasts are not filed, so not signed.
SIGNED = (
    "summary",
    "npa",
    "provisions",
    "provisions-held",
    "npa-movement",
    "npa-borrowers",
    "trend",
    "roll-rates",
    "portfolio-at-risk",
    "journal",
    "controls",
    "notes",
    "nbfc-returns",
    "format-b",
    "msme-restructured",
    "crilc-monthly",
    "overrides",
    "write-offs",
)
_WITH_A_LOSS_MODEL = (
    "ecl",
    "ecl-parallel",
    "ecl-movement",
    "ecl-months",
    "ecl-transition",
    "ind-as",
    "ecl-models",
    "ecl-overlays",
)
_SPLIT_TOO = ("summary", "npa", "provisions", "npa-movement")
_BY_QUARTER_AND_MONTH_TOO = ("provisions", "npa-movement")


def _names(day: Day, rulebook: Rulebook) -> tuple[str, ...]:
    return SIGNED + (_WITH_A_LOSS_MODEL if rulebook.adopted_on(day) else ())


def first_days(day: Day, rulebook: Rulebook) -> dict[str, str]:
    return {name: iso(REPORTS[name].first_day(day, rulebook)) for name in _names(day, rulebook)}


def keep(db: Db, day: Day, rulebook: Rulebook) -> dict[str, str]:
    """Stores every part, and returns their digests."""
    batches = batched(positions.as_of(db, day), ROWS_A_PIECE)
    accounts = (positions.position_columns(batch, day) for batch in batches)
    digests = {ACCOUNTS: signed.keep(db, day, ACCOUNTS, accounts)}
    with remembering(db):
        for name, rows in _reports(db, day, rulebook):
            digests[name] = signed.keep(db, day, name, signed.by_column(rows))
    return digests


def _reports(db: Db, day: Day, rulebook: Rulebook) -> Iterator[tuple[str, Iterator[Row]]]:
    for name in _names(day, rulebook):
        report = REPORTS[name]
        asked = ReportRequest(day, report.first_day(day, rulebook), None, rulebook, left_out={})
        yield name, report.run(db, asked)
        for by in DIMENSIONS if name in _SPLIT_TOO else ():
            yield part_name(name, by), report.run(db, asked._replace(by=by))
        starts = {period_start(3, day), period_start(1, day)} - {asked.since}
        for since in sorted(starts) if name in _BY_QUARTER_AND_MONTH_TOO else ():
            yield part_name(name, None, since), report.run(db, asked._replace(since=since))
