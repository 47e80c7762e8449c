"""Closing days by the clock, and noticing when the business date has fallen behind."""

import re
from datetime import datetime, time

import structlog

from events.errors import LoanlifeError, shown
from events.kafka.messages import Offsets
from events.values import Day, iso
from handlers.processing.notices import Notices
from handlers.runtime import clock
from projections.event_log import book_alerts, log
from projections.operations import offsets
from projections.operations.offsets import WaitingDayEnd
from projections.storage.store import Db, Store

BEHIND = "business_date_behind"
_NOON = time(12)

logger = structlog.get_logger()


def time_of_day(text: str) -> time:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text, re.ASCII)):
        raise LoanlifeError(f"--day-end-at: {shown(text)} is not a time such as 23:30")
    return time(int(found[1]), int(found[2]))


def last_day_due(at: time, now: datetime) -> Day:
    """A time from noon on closes that same day. One before noon closes the day before."""
    last_run = now.toordinal() - (now.time() < at)
    return last_run - (at < _NOON)


def schedule(store: Store, day: Day, ends: Offsets) -> None:
    """It closes as a day-end message would: once the book has reached `ends`."""
    with store.reading() as db:
        waiting = (each.day for each in offsets.held(db).values() if each.body is None)
        if day <= max([log.closed_through(db), *waiting]):
            return
    store.write(lambda db: offsets.hold(db, [WaitingDayEnd(day, "timetable", 0, None, ends)]), shared=True)


def keep_alert(store: Store, today: Day, allowed_days: int) -> bool:
    """Raise or clear the alert. Returns whether the business date is behind."""
    with store.reading() as db:
        message = _lateness(db, today, allowed_days)
        if message == next((alert.message for alert in book_alerts.standing(db, BEHIND).values()), None):
            return bool(message)
    with store.writing() as db:
        closed = log.closed_through(db)
        if message := _lateness(db, today, allowed_days):
            logger.error(message)
            book_alerts.raise_standing(db, BEHIND, "", "critical", message, closed, today)
        else:
            book_alerts.clear_standing(db, BEHIND, [""], closed)
        Notices(db, closed, closed).finish()
    return bool(message)


def _lateness(db: Db, today: Day, allowed_days: int) -> str | None:
    closed = log.closed_through(db)
    if today - (closed or offsets.followed_since(db) or today) <= allowed_days:
        return None
    state = f"the last closed day is {iso(closed)}" if closed else "no day has been closed"
    return (
        f"The business date is behind: {state}. Check the workers' lag, and that core banking sends "
        "day_end or a worker runs with --day-end-at."
    )


def now_in_zone() -> datetime:
    return datetime.fromtimestamp(clock.now() / 1e6, clock.lenders_zone())
