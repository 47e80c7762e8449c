"""Which borrowers the Recovery page must load, and the alerts that it keeps listing after they clear."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Table, select

from events.rows import Row
from events.values import Day
from lifecycle.state.records import Alert
from projections.event_log import merged_ids
from projections.reading.alerts import alert_row
from projections.reading.scope import Branches, within
from projections.storage.store import Db
from projections.storage.tables.derived import alerts, deadlines, facts


def _borrowers(db: Db, table: Table, day: Day, branches: Branches, *where: ColumnElement[bool]) -> list[str]:
    query = select(table.c.borrower_id).where(table.c.day <= day, *where, *within(branches, day, table))
    return sorted(db.scalars(query.distinct()))


def with_cases(db: Db, day: Day, branches: Branches, borrower_id: str | None) -> list[str]:
    its = [facts.c.borrower_id.in_(merged_ids.widened(db, [borrower_id]))] if borrower_id else []
    return _borrowers(db, facts, day, branches, facts.c.kind == "recovery_case", *its)


def with_ended_clocks(db: Db, day: Day, processes: Sequence[str], branches: Branches) -> list[str]:
    ended = (deadlines.c.due_on <= day) | (deadlines.c.until <= day)
    return _borrowers(db, deadlines, day, branches, deadlines.c.process.in_(processes), ended)


def ever_alerted(db: Db, day: Day, kinds: Sequence[str], branches: Branches) -> list[str]:
    return _borrowers(db, alerts, day, branches, alerts.c.kind.in_(kinds))


def past_alerts(db: Db, day: Day, kinds: Sequence[str], branches: Branches) -> list[Row]:
    """Open or cleared, each as it last stood."""
    query = select(alerts).where(
        alerts.c.day <= day, alerts.c.kind.in_(kinds), *within(branches, day, alerts)
    )
    latest = {row.alert_id: Alert._make(row) for row in db.execute(query.order_by(alerts.c.day))}
    return [alert_row(alert, day) for alert in latest.values()]
