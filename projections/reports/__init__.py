"""The reports, by name."""

from events.rows import Row
from projections.reports import (
    arrears,
    balances,
    board_lists,
    book_provisions,
    colending,
    drift,
    ecl_backtest,
    ecl_movement,
    expected_loss,
    journal,
    parallel_run,
    periods,
    quality,
    recovery_work,
    resolutions,
    settlements,
    vintage,
)
from projections.reports.base import Report
from projections.reports.returns import disclosures, nbfc, notes, regulatory_lists

# As the Reports page groups them.
SHELVES: dict[str, tuple[Report, ...]] = {
    "The book and its provisions": (
        *balances.REPORTS,
        *book_provisions.REPORTS,
        *quality.REPORTS,
        *vintage.REPORTS,
        *arrears.REPORTS,
        *drift.REPORTS,
        *colending.REPORTS,
        *journal.REPORTS,
    ),
    "Expected credit loss": (
        *expected_loss.REPORTS,
        *ecl_movement.REPORTS,
        *parallel_run.REPORTS,
        *ecl_backtest.REPORTS,
    ),
    "Closing a period": (*periods.REPORTS, *notes.REPORTS, *nbfc.REPORTS),
    "Resolution": (*resolutions.REPORTS, *disclosures.REPORTS),
    "Recovery": (*recovery_work.REPORTS, *regulatory_lists.REPORTS),
    "Overrides, write-offs and settlements": (*board_lists.REPORTS, *settlements.REPORTS),
}
RECOVERY_SHELVES: dict[str, tuple[Report, ...]] = {
    "Work lists": recovery_work.REPORTS,
    "For RBI and the bureaus": regulatory_lists.REPORTS,
    "For the board": settlements.REPORTS,
}
REPORTS: dict[str, Report] = {report.name: report for shelf in SHELVES.values() for report in shelf}
# These show how things stand on one day, so the start of a period means nothing to them.
AT_A_DATE = frozenset(
    """summary npa npa-borrowers sma portfolio-at-risk watch-list write-offs-due resolutions follow-up
    limitation revaluation early-warnings msme-referrals quick-mortality staff-accountability""".split()  # noqa: SIM905
)


def catalogue() -> list[Row]:
    return [
        {
            "name": report.name,
            "title": report.title,
            "splits": report.splits,
            "cells": report.drills,
            "options": "; ".join(f"{name}: {text}" for name, text in report.options.items()) or None,
        }
        for _, report in sorted(REPORTS.items())
    ]
