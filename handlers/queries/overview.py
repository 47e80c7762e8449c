"""Where the book stands. Every figure comes from the totals, so its cost does not grow with the accounts."""

from events.errors import NotFoundError, shown
from events.rows import Row, money
from events.values import Day, iso_or_none
from handlers.processing import quarantine
from handlers.queries import positions
from handlers.queries.view import View
from handlers.queries.work_lists import WEEK, recovery_processes
from lifecycle.arithmetic import add_months
from lifecycle.state.machines import ASSET_CLASSES
from projections.derived.allowance import regular_provision
from projections.reading import alerts, quality, watch_list
from projections.reading.totals import is_stored
from projections.reports import REPORTS
from projections.reports.base import ReportRequest, financial_year_start

_MONTHS_OF_TREND = 12
_MOST_SEGMENTS = 12


def summary(view: View, day: Day) -> Row:
    asked = ReportRequest(day, day, None, view.rulebook, branches=view.branches)
    classes = list(REPORTS["summary"].run(view.scoped_db, asked)) if day else []
    return {
        "as_of": iso_or_none(day or None),
        **quality.npa(view.scoped_db, day, None, view.branches)[""],
        "regular_provisions": _regular_provisions(view, day),
        "classes": classes,
    }


def overview(view: View, day: Day, split: str, segment: str | None) -> Row:
    """The whole book or one `segment`, with the largest segments of the dimension `split`."""
    db, since, recovery = view.scoped_db, financial_year_start(day), recovery_processes(view, day)
    if segment is not None and segment not in positions.segments(view)[split]:
        raise NotFoundError(f"There is no {split} {shown(segment)} in the book.")
    by, scope = (None, {}) if segment is None else (split, {split: segment})

    def report(name: str) -> list[Row]:
        return list(
            REPORTS[name].run(
                db, ReportRequest(day, since, by, view.rulebook, within=segment, branches=view.branches)
            )
        )

    trend = list(quality.trend(db, add_months(day, -_MONTHS_OF_TREND), day, by, segment or "", view.branches))
    segments = sorted(
        quality.npa(db, day, split, view.branches).items(), key=lambda each: -float(each[1]["gross_npa"])
    )
    is_latest = day == view.closed
    return {
        "scope": scope,
        "regular_provisions": None if scope else _regular_provisions(view, day),
        "now": trend[-1] if trend else quality.npa_figures({}),
        "trend": trend,
        "classes": report("summary"),
        "since": since,
        "provisions": next(iter(report("provisions")), None),
        "npa_movement": next(iter(report("npa-movement")), None),
        "rolls": _roll_matrix(view, day, by, segment or "") if is_stored(by, view.branches) else None,
        "segments": segments[:_MOST_SEGMENTS],
        "segment_count": len(segments),
        "slipping": watch_list.slipping_total(db, day, WEEK, view.branches, **scope) if is_latest else None,
        "closing": None if scope else alerts.count_deadlines(db, day, WEEK, recovery, view.branches),
        "missed": 0 if scope else alerts.count_missed(db, day, recovery, view.branches),
        "set_aside": len(quarantine.messages(db)),
    }


def _regular_provisions(view: View, day: Day) -> str | None:
    """Only where the whole book is seen, and holds expected credit losses."""
    paise = regular_provision(view.db, view.rulebook, day) if view.branches is None else None
    return None if paise is None else money(paise)


def _roll_matrix(view: View, day: Day, by: str | None, segment: str) -> Row:
    rows = quality.roll_rates(view.scoped_db, day, by, view.branches).get(segment, [])
    cells = {(row["from_class"], row["to_class"]): row for row in rows}
    sources = [name for name in ASSET_CLASSES if any(name == source for source, _ in cells)]
    targets = [name for name in quality.ROLL_STATES if any(name in pair for pair in cells)]
    return {
        "since": rows[0]["from"] if rows else None,
        "cells": cells,
        "sources": sources,
        "targets": targets,
        # A loan that closes is repaid, which is better than any class.
        "rank": {name: rank for rank, name in enumerate(quality.ROLL_STATES)} | {"closed": -1},
    }
