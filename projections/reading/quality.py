"""Asset quality from the totals and the rolls. The cost depends on days and segments, not on accounts."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from sqlalchemy import func, select

from events.errors import LoanlifeError
from events.rows import Row, money, ratio
from events.values import Day, Paise, iso
from lifecycle.arithmetic import add_months
from lifecycle.state.machines import ASSET_CLASSES, NON_PERFORMING, PERFORMING
from lifecycle.state.records import CLOSED, WRITTEN_OFF
from projections.derived.roll_rates import month_start
from projections.event_log import log
from projections.reading.book_provisions import netted_floating_paise
from projections.reading.scope import Branches
from projections.reading.totals import Sums, across, changes, is_stored, segmented, sums
from projections.storage.store import Db
from projections.storage.tables.reporting import rolls

ROLL_STATES = (*ASSET_CLASSES, CLOSED, WRITTEN_OFF)
_TREND_MEASURES = ("accounts", "outstanding_paise", "provision_paise")


def npa_figures(by_class: dict[str, Sums], floating: Paise = 0) -> Row:
    """Gross and net NPA and coverage of one segment of `totals.sums`."""
    whole, npa = across(by_class), across(by_class, NON_PERFORMING)
    advances, gross, provided = whole["outstanding_paise"], npa["outstanding_paise"], npa["provision_paise"]
    netted = provided + min(floating, max(0, gross - provided))
    # IRAC: only the provisions on NPAs are netted, from the advances as well as from the NPAs.
    return {
        "accounts": whole["accounts"],
        "gross_advances": money(advances),
        "sma": money(across(by_class, PERFORMING[1:])["outstanding_paise"]),
        "npa_accounts": npa["accounts"],
        "gross_npa": money(gross),
        "gross_npa_percent": ratio(gross, advances),
        "npa_provisions": money(provided),
        "net_advances": money(advances - netted),
        "net_npa": money(gross - netted),
        "net_npa_percent": ratio(gross - netted, advances - netted),
        "coverage_percent": ratio(provided, gross),
        "standard_provisions": money(whole["provision_paise"] - provided),
        "provisions": money(whole["provision_paise"]),
    }


def npa(db: Db, day: Day, by: str | None = None, branches: Branches = None) -> dict[str, Row]:
    """By segment. The whole book is the segment ""."""
    floating = _floating(db, day, by, branches)
    return {
        segment: npa_figures(by_class, floating)
        for segment, by_class in sums(db, day, 0, by, branches).items()
    }


def _floating(db: Db, day: Day, by: str | None, branches: Branches) -> Paise:
    """Floating provisions belong to no segment."""
    return (
        0
        if by or branches or not (rulebook := log.rulebook(db))
        else netted_floating_paise(db, day, rulebook)
    )


def month_ends(since: Day, through: Day) -> list[Day]:
    """Each month's last day from `since` on, and `through` itself."""
    days, start = [], month_start(since)
    while (start := add_months(start, 1)) <= through:
        days.append(start - 1)
    return [*days, through]


def trend(
    db: Db, since: Day, through: Day, by: str | None = None, segment: str = "", branches: Branches = None
) -> Iterator[Row]:
    """One segment's `npa_figures` at each of `month_ends`, from its first account on."""
    for _, row in trends(db, since, through, by, segment, branches):
        yield row


def trends(
    db: Db,
    since: Day,
    through: Day,
    by: str | None = None,
    only: str | None = None,
    branches: Branches = None,
) -> Iterator[tuple[str, Row]]:
    """Each segment with its figures, a month at a time."""
    running: defaultdict[str, defaultdict[str, Sums]] = defaultdict(lambda: defaultdict(Counter))
    after = 0
    for day in month_ends(since, through):
        for segment, asset_class, *values in changes(db, after + 1, day, by, branches, _TREND_MEASURES):
            if any(values) and only in (None, segment):
                running[segment][asset_class].update(
                    dict(zip(_TREND_MEASURES, map(int, values), strict=True))
                )
        for segment, by_class in sorted(running.items()):
            yield segment, {"as_of": iso(day), **npa_figures(by_class, _floating(db, day, by, branches))}
        after = day


def roll_rates(db: Db, day: Day, by: str | None = None, branches: Branches = None) -> dict[str, list[Row]]:
    """By segment: where the accounts of each class at the previous month's end stand on `day`."""
    start = month_start(day)
    if not is_stored(by, branches):
        raise LoanlifeError("by: for a user of some branches, roll rates are split by branch alone")
    named, rows = segmented(rolls, by, branches)
    key = rolls.c.from_class, rolls.c.to_state
    query = (
        select(named, *key, func.sum(rolls.c.accounts), func.sum(rolls.c.opening_paise))
        .where(*rows, rolls.c.day.between(start, day))
        .group_by(rolls.c.segment, *key)
    )
    left: defaultdict[tuple[str, str], dict[str, tuple[int, int]]] = defaultdict(dict)
    for segment, from_class, state, accounts, paise in db.execute(query):
        counted, summed = left[segment, from_class].get(state, (0, 0))
        left[segment, from_class][state] = counted + int(accounts), summed + int(paise)
    return {
        segment: [
            {"from": iso(start - 1), "as_of": iso(day), **row}
            for name in ASSET_CLASSES
            for row in _rolled(name, across(by_class, [name]), left[segment, name])
        ]
        for segment, by_class in sums(db, start - 1, 0, by, branches).items()
    }


def _rolled(from_class: str, opening: Sums, left: dict[str, tuple[int, int]]) -> Iterator[Row]:
    stayed = (
        opening["accounts"] - sum(accounts for accounts, _ in left.values()),
        opening["outstanding_paise"] - sum(paise for _, paise in left.values()),
    )
    for state in ROLL_STATES:
        accounts, paise = stayed if state == from_class else left.get(state, (0, 0))
        if accounts:
            yield {
                "from_class": from_class,
                "to_class": state,
                "accounts": accounts,
                "accounts_percent": ratio(accounts, opening["accounts"]),
                "opening_outstanding": money(paise),
                "outstanding_percent": ratio(paise, opening["outstanding_paise"]),
            }
