"""Open alerts and running deadlines."""

from collections.abc import Collection, Iterator
from typing import Any

from events.rows import Row
from events.values import Day
from handlers.queries.positions import check_filters, unless_misspelt
from handlers.queries.view import View, When
from lifecycle.resolution import prudential
from lifecycle.rules.alert_kinds import alert_kinds
from lifecycle.rules.recovery import SETTLEMENT
from lifecycle.rules.rulebook import Rulebook
from projections.reading import alerts
from projections.reading.alerts import Listed

ALERT_FILTERS = ("kind", "severity", "account_id", "borrower_id")
DEADLINE_FILTERS = ("process", "step", "account_id", "borrower_id")


def open_alerts(view: View, as_of: When | None = None, **filters: str | None) -> Iterator[Row]:
    check_filters(filters, (*ALERT_FILTERS, "alert_id"))
    for day in view.days([as_of]):
        rows = alerts.open_alerts(view.scoped_db, day, view.branches, **filters)
        yield from unless_misspelt(rows, filters, kind=alert_kinds(view.rulebook))


def deadlines(view: View, as_of: When | None = None, **filters: str | None) -> Iterator[Row]:
    check_filters(filters, DEADLINE_FILTERS)
    for day in view.days([as_of]):
        rows = alerts.running_deadlines(view.scoped_db, day, view.branches, **filters)
        yield from unless_misspelt(rows, filters, process=processes(view.rulebook))


def processes(rulebook: Rulebook) -> set[str]:
    """Everything that has deadlines."""
    recovery = rulebook.editions[-1].recovery.processes
    return {*rulebook.frameworks, *recovery, SETTLEMENT, prudential.PROCESS, "restructuring"}


def page_of_alerts(
    view: View, day: Day, after: tuple[Any, ...] | None, limit: int, acknowledged: bool | None, **filters: str
) -> list[Listed]:
    return alerts.alerts_after(view.scoped_db, day, after, limit, acknowledged, view.branches, **filters)


def page_of_deadlines(
    view: View,
    day: Day,
    after: tuple[Any, ...] | None,
    limit: int,
    days: int | None,
    outside: Collection[str],
    **filters: str,
) -> list[Listed]:
    return alerts.deadlines_after(view.scoped_db, day, after, limit, days, outside, view.branches, **filters)


def open_kinds(view: View, day: Day) -> list[str]:
    return alerts.open_kinds(view.scoped_db, day, view.branches)
