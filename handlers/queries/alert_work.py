"""Alerts with their owners and notes."""

from events.errors import NotFoundError, shown
from events.rows import Row
from events.values import Day
from handlers.access import OFFICERS, Branches
from handlers.queries.view import View
from projections.operations import alert_work
from projections.reading import alerts
from projections.storage.store import Db


def open_alert(db: Db, day: Day, branches: Branches, alert_id: str) -> Row:
    for found in alerts.alerts_after(db, day, None, 1, None, branches, alert_id=alert_id):
        return found.row
    raise NotFoundError(f"No alert {shown(alert_id)} is open. Its cause may have gone.")


def with_owners(view: View, rows: list[Row]) -> list[Row]:
    names = [row["alert_id"] for row in rows]
    owners, notes = alert_work.owners(view.scoped_db, names), alert_work.note_counts(view.scoped_db, names)
    return [
        row | {"owner": owners.get(row["alert_id"]), "notes": notes.get(row["alert_id"], 0)} for row in rows
    ]


def alert(view: View, day: Day, alert_id: str) -> Row:
    (row,) = with_owners(view, [open_alert(view.scoped_db, day, view.branches, alert_id)])
    return row | {"thread": alert_work.thread(view.scoped_db, alert_id)}


def possible_owners(db: Db, day: Day, alert_id: str) -> list[str]:
    """The officers who can see it."""
    scopes = alert_work.active_users(db, OFFICERS)
    seeing = {
        branches
        for branches in set(scopes.values())
        if alerts.alerts_after(db, day, None, 1, None, branches, alert_id=alert_id)
    }
    return [name for name, branches in scopes.items() if branches in seeing]


def officers_for(view: View, alert_id: str) -> list[str]:
    return possible_owners(view.scoped_db, view.closed, alert_id)
