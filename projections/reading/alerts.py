"""The alerts that are open, and the clocks that are running, at a day's end."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, Table, case, exists, func, select, tuple_

from events.errors import LoanlifeError, shown
from events.rows import Row, timestamp
from events.values import NEVER, Day, iso, iso_or_none
from lifecycle.state.records import SEVERITIES, Alert, Deadline
from projections.reading.scope import Branches, within
from projections.storage.sql import IGNORE, insert_rows, streamed
from projections.storage.store import Db
from projections.storage.tables.access import acknowledgements
from projections.storage.tables.derived import alerts, deadlines
from projections.storage.tables.work import alert_owners

_SOONEST = deadlines.c.due_on, deadlines.c.borrower_id, deadlines.c.clock


def _running(table: Table, day: Day, branches: Branches, equal: dict[str, str | None]) -> Select[Any]:
    given = (table.c[name] == value for name, value in equal.items() if value is not None)
    query: Select[Any] = select(table).where(table.c.until > day, table.c.day <= day, *given)
    return query.where(*within(branches, day, table))


def _urgency(day: Day) -> tuple[ColumnElement[Any], ...]:
    rank = case({name: rank for rank, name in enumerate(reversed(SEVERITIES))}, value=alerts.c.severity)
    due_on = func.coalesce(alerts.c.due_on, NEVER)
    # What can still be met comes before what was missed.
    return rank, case((due_on <= day, 1), else_=0), due_on, alerts.c.alert_id


def alerts_query(day: Day, branches: Branches = None, /, **equal: str | None) -> Select[Any]:
    """The most severe first, then the soonest due."""
    if (severity := equal.get("severity")) not in (None, *SEVERITIES):
        raise LoanlifeError(f"severity: {shown(severity)} is not one of {', '.join(SEVERITIES)}")
    return _running(alerts, day, branches, equal).order_by(*_urgency(day))


def deadlines_query(day: Day, branches: Branches = None, /, **equal: str | None) -> Select[Any]:
    return _running(deadlines, day, branches, equal).order_by(*_SOONEST)


class Listed(NamedTuple):
    """A row of a page, and its place in the list's order."""

    key: tuple[Any, ...]
    row: Row


def alerts_after(
    db: Db,
    day: Day,
    after: tuple[Any, ...] | None,
    limit: int,
    acknowledged: bool | None = None,
    branches: Branches = None,
    /,
    **equal: str | None,
) -> list[Listed]:
    """Each row also says who acknowledged the alert at its present level. `owner` is a filter too."""
    seen, owner = acknowledgements.c, equal.pop("owner", None)
    query = alerts_query(day, branches, **equal).limit(limit)
    if owner is not None:
        owned = select(alert_owners.c.alert_id)
        query = query.where(
            alerts.c.alert_id.in_(owned.filter_by(owner=owner)) if owner else alerts.c.alert_id.not_in(owned)
        )
    if after is not None:
        query = query.where(tuple_(*_urgency(day)) > after)
    if acknowledged is not None:
        is_seen = exists().where(
            *(seen[name] == alerts.c[name] for name in ("alert_id", "level", "severity"))
        )
        query = query.where(is_seen if acknowledged else ~is_seen)
    found = [Alert._make(row) for row in db.execute(query)]
    notes = db.execute(select(acknowledgements).where(seen.alert_id.in_([each.alert_id for each in found])))
    noted = {(note.alert_id, note.level, note.severity): note for note in notes}
    listed = []
    for alert in found:
        note, due_on = noted.get((alert.alert_id, alert.level, alert.severity)), alert.due_on or NEVER
        row = alert_row(alert, day) | {
            "level": alert.level,
            "acknowledged_by": note and note.acknowledged_by,
            "acknowledged_at": note and timestamp(note.acknowledged_at),
            "note": note and note.note,
        }
        rank = SEVERITIES[::-1].index(alert.severity)
        listed.append(Listed((rank, int(due_on <= day), due_on, alert.alert_id), row))
    return listed


def acknowledge(db: Db, row: Row, by: str, note: str, now: int) -> bool:
    """False where someone else did so first."""
    key = {name: row[name] for name in ("alert_id", "level", "severity")}
    insert_rows(db, acknowledgements, [(*key.values(), by, now, note)], on_conflict=IGNORE)
    return bool(db.scalar(select(acknowledgements.c.acknowledged_at).filter_by(**key)) == now)


def open_kinds(db: Db, day: Day, branches: Branches = None) -> list[str]:
    return sorted(db.scalars(_running(alerts, day, branches, {}).with_only_columns(alerts.c.kind).distinct()))


def _clocks(
    day: Day, days: int | None, outside: Collection[str], branches: Branches, equal: dict[str, str | None]
) -> Select[Any]:
    query = deadlines_query(day, branches, **equal).where(deadlines.c.process.not_in(outside))
    return query if days is None else query.where(deadlines.c.due_on.between(day + 1, day + days))


def deadlines_after(
    db: Db,
    day: Day,
    after: tuple[Any, ...] | None,
    limit: int,
    days: int | None = None,
    outside: Collection[str] = (),
    branches: Branches = None,
    /,
    **equal: str | None,
) -> list[Listed]:
    """With `days`, only those that can still be met and end that soon. `outside` leaves out processes."""
    query = _clocks(day, days, outside, branches, equal).limit(limit)
    if after is not None:
        query = query.where(tuple_(*_SOONEST) > after)
    found = map(Deadline._make, db.execute(query))
    return [Listed((each.due_on, each.borrower_id, each.clock), deadline_row(each, day)) for each in found]


def count_deadlines(db: Db, day: Day, days: int, outside: Collection[str], branches: Branches = None) -> int:
    return (
        db.scalar(_clocks(day, days, outside, branches, {}).order_by(None).with_only_columns(func.count()))
        or 0
    )


def count_missed(db: Db, day: Day, outside: Collection[str], branches: Branches = None) -> int:
    """Clocks whose last day is closed, and whose step is still owed."""
    late = _clocks(day, None, outside, branches, {}).where(deadlines.c.due_on <= day)
    return db.scalar(late.order_by(None).with_only_columns(func.count())) or 0


def open_alerts(db: Db, day: Day, branches: Branches = None, /, **equal: str | None) -> Iterator[Row]:
    return (alert_row(Alert._make(row), day) for row in streamed(db, alerts_query(day, branches, **equal)))


def running_deadlines(db: Db, day: Day, branches: Branches = None, /, **equal: str | None) -> Iterator[Row]:
    return (
        deadline_row(Deadline._make(row), day)
        for row in streamed(db, deadlines_query(day, branches, **equal))
    )


def alert_row(alert: Alert, day: Day) -> Row:
    return {
        "alert_id": alert.alert_id,
        "kind": alert.kind,
        "severity": alert.severity,
        "account_id": alert.account_id,
        "borrower_id": alert.borrower_id or None,
        "raised_on": iso(alert.raised_on),
        "due_on": iso_or_none(alert.due_on),
        "days_left": None if alert.due_on is None else alert.due_on - day,
        "message": alert.message,
    }


def deadline_row(deadline: Deadline, day: Day) -> Row:
    return {
        "process": deadline.process,
        "step": deadline.step,
        "account_id": deadline.account_id,
        "borrower_id": deadline.borrower_id,
        "started_on": iso(deadline.started_on),
        "due_on": iso(deadline.due_on),
        "days_left": deadline.due_on - day,
    }
