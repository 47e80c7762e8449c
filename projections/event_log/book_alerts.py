"""Alerts about the book and its feed, which no borrower's history produces."""

from collections.abc import Iterable

from sqlalchemy import select

from events.models import Event
from events.values import NEVER, Day
from lifecycle.engine.alerts import alert_id
from lifecycle.state.records import Alert
from projections.event_log import log
from projections.storage.sql import IGNORE, else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.derived import alerts

# They are filed under no borrower, so that no replay replaces them.
NO_BORROWER = ""
# A standing alert's id names its subject in this many characters, and then the day on which it was raised.
_STEM = 14


def record_oddity(db: Db, kind: str, event: Event, account_id: str | None, message: str) -> None:
    """An alert about one event, open for the rulebook's usual time from the event's date."""
    rulebook = log.rulebook(db)
    assert rulebook
    until = event.date + rulebook.on(event.date).alerts.flag_open_days + 1
    name = alert_id(kind, NO_BORROWER, event.event_id, event.date)
    alert = Alert(
        NO_BORROWER, name, event.date, account_id, kind, "medium", 1, event.date, None, message, until
    )
    insert_rows(db, alerts, [alert], on_conflict=IGNORE)


def raise_standing(
    db: Db, kind: str, subject: str, severity: str, message: str, closed: Day, today: Day
) -> None:
    """An alert that stays open until `clear_standing`. Raised again, it changes only its message."""
    stem, raised_on = _stem(kind, subject), closed or today
    alert = standing(db, kind).get(stem) or Alert(
        NO_BORROWER, f"{stem}{raised_on:06x}", closed, None, kind, severity, 1, raised_on, None, ""
    )
    rows = [alert._replace(message=message)]
    insert_rows(db, alerts, rows, on_conflict=else_update(alerts, "message", "until"))


def clear_standing(db: Db, kind: str, subjects: Iterable[str], closed: Day) -> None:
    if still_open := standing(db, kind):
        found = (still_open.get(_stem(kind, subject)) for subject in subjects)
        ended = [alert._replace(until=max(closed, alert.day)) for alert in found if alert]
        insert_rows(db, alerts, ended, on_conflict=else_update(alerts, "until"))


def standing(db: Db, kind: str) -> dict[str, Alert]:
    mine = alerts.c.borrower_id == NO_BORROWER, alerts.c.kind == kind, alerts.c.until == NEVER
    return {row.alert_id[:_STEM]: Alert._make(row) for row in db.execute(select(alerts).where(*mine))}


def open_on(db: Db, day: Day) -> list[Alert]:
    mine = alerts.c.borrower_id == NO_BORROWER, alerts.c.day <= day, alerts.c.until > day
    return [Alert._make(row) for row in db.execute(select(alerts).where(*mine).order_by(alerts.c.alert_id))]


def _stem(kind: str, subject: str) -> str:
    return alert_id(kind, NO_BORROWER, subject, 0)[:_STEM]
