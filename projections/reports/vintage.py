"""Vintage curves: of the loans lent in a month, the share ever over 30 and 90 days, by months on book."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

from events.rows import Row, money, ratio
from events.values import Day, iso
from lifecycle.arithmetic import add_months
from projections.derived.roll_rates import month_start
from projections.reading import vintages
from projections.reports.base import Report, ReportRequest
from projections.storage.store import Db

_OVER_DAYS = (30, 90)
_USUAL_MONTHS = 36


def _month(day: Day) -> int:
    when = date.fromordinal(day)
    return when.year * 12 + when.month - 1


def curves(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Month 0 ends with the month of lending. Only months that have ended are shown."""
    cohorts: defaultdict[tuple[str, int], Counter[tuple[str, int, int]]] = defaultdict(Counter)
    for lent_on, paise, first_over, first in vintages.lives(db, asked.as_of, _OVER_DAYS):
        if lent_on >= month_start(asked.since) and (asked.branches is None or first.branch in asked.branches):
            sums = cohorts[getattr(first, asked.by) if asked.by else "", _month(lent_on)]
            for days, day in ((0, lent_on), *zip(_OVER_DAYS, first_over, strict=True)):
                if day:
                    months = _month(day) - _month(lent_on)
                    sums.update({("accounts", days, months): 1, ("paise", days, months): paise})
    for (segment, month), sums in sorted(cohorts.items()):
        ever = Counter[tuple[str, int]]()
        for months in range(_month(asked.as_of + 1) - month):
            ever.update(
                {
                    (what, days): sums[what, days, months]
                    for what in ("accounts", "paise")
                    for days in (0, *_OVER_DAYS)
                }
            )
            row: Row = {
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "vintage": f"{month // 12}-{month % 12 + 1:02}",
            }
            row |= {
                "months_on_book": months,
                "accounts": ever["accounts", 0],
                "lent": money(ever["paise", 0]),
            }
            for days in _OVER_DAYS:
                row[f"over_{days}_accounts"] = ever["accounts", days]
                row[f"over_{days}_percent"] = ratio(ever["accounts", days], ever["accounts", 0])
                row[f"over_{days}_lent_percent"] = ratio(ever["paise", days], ever["paise", 0])
            yield row


REPORTS = (
    Report(
        "vintage",
        "Vintage curves: the share ever over 30 and 90 days",
        curves,
        starts=lambda day: add_months(month_start(day), -_USUAL_MONTHS),
    ),
)
