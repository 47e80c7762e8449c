"""Alerts about the book and its feed, which no borrower's history produces."""

from collections.abc import Iterable

from sqlalchemy import select

from events.models import Event
from events.values import NEVER, Day
from lifecycle.engine.alerts import alert_id
from lifecycle.state.records import Alert
from projections.event_log import log
from projections.storage.sql import IGNORE, batched, else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import alerts

# They are filed under no borrower, so that no replay replaces them.
NO_BORROWER = ""
# A standing alert's id names its subject in this many characters, and then the day on which it was raised.
_STEM = 14
CONTROL_MISMATCH, SIGNED_CHANGED = "control_mismatch", "signed_period_changed"
JUMPED, FAR_AHEAD = "day_end_jumped", "event_far_ahead"
# These record when something arrived, which a replay cannot tell, so `rebuild` keeps them.
KEPT = (CONTROL_MISMATCH, SIGNED_CHANGED, JUMPED, FAR_AHEAD)
_ODDITIES = ("reversal_ignored", "reversal_mismatch")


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
    db: Db,
    kind: str,
    subject: str,
    severity: str,
    message: str,
    closed: Day,
    today: Day,
    account_id: str | None = None,
    due_on: Day | None = None,
    until: Day = NEVER,
) -> None:
    """An alert that stays open until `clear_standing`. Raised again, it changes only its message."""
    name, raised_on = stem(kind, subject), closed or today
    alert = standing(db, kind).get(name) or Alert(
        NO_BORROWER, f"{name}{raised_on:06x}", closed, account_id, kind, severity, 1, raised_on, None, ""
    )
    rows = [alert._replace(message=message, due_on=due_on, until=until)]
    insert_rows(db, alerts, rows, on_conflict=else_update(alerts, "message", "due_on", "until"))


def clear_standing(db: Db, kind: str, subjects: Iterable[str], closed: Day) -> None:
    if still_open := standing(db, kind):
        end(db, filter(None, (still_open.get(stem(kind, subject)) for subject in subjects)), closed)


def end(db: Db, standing: Iterable[Alert], closed: Day) -> None:
    ended = [alert._replace(until=max(closed, alert.day)) for alert in standing]
    insert_rows(db, alerts, ended, on_conflict=else_update(alerts, "until"))


def forget_oddities(db: Db, events: Iterable[tuple[str, Day]]) -> None:
    """For events that are withdrawn, each given by its id and date."""
    for batch in batched(alert_id(kind, NO_BORROWER, *event) for event in events for kind in _ODDITIES):
        db.execute(alerts.delete().where(alerts.c.borrower_id == NO_BORROWER, alerts.c.alert_id.in_(batch)))


def bring_back_to(db: Db, closed: Day) -> None:
    """After a reopening, what stands must be open on the last closed day, and what has ended must not."""
    mine = alerts.c.borrower_id == NO_BORROWER, alerts.c.kind.not_in(_ODDITIES)
    later = [Alert._make(row) for row in db.execute(select(alerts).where(*mine, alerts.c.day > closed))]
    db.execute(alerts.delete().where(*mine, alerts.c.day > closed))
    insert_rows(
        db, alerts, [each._replace(day=closed) for each in later if each.until == NEVER], on_conflict=IGNORE
    )
    ended = alerts.c.kind != JUMPED, alerts.c.until > closed, alerts.c.until != NEVER
    db.execute(alerts.update().where(*mine, *ended).values(until=closed))


def standing(db: Db, kind: str) -> dict[str, Alert]:
    columns = ", ".join(f'"{name}"' for name in Alert._fields)
    query = f'SELECT {columns} FROM alerts WHERE borrower_id = ? AND "until" = ? AND kind IN ({{keys}})'
    found = map(Alert._make, select_in(db, query, [kind], NO_BORROWER, NEVER))
    return {alert.alert_id[:_STEM]: alert for alert in found}


def open_on(db: Db, day: Day) -> list[Alert]:
    mine = alerts.c.borrower_id == NO_BORROWER, alerts.c.day <= day, alerts.c.until > day
    return [Alert._make(row) for row in db.execute(select(alerts).where(*mine).order_by(alerts.c.alert_id))]


def stem(kind: str, subject: str) -> str:
    return alert_id(kind, NO_BORROWER, subject, 0)[:_STEM]
