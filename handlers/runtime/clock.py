"""The only place that reads the time."""

import time
from datetime import date, datetime
from datetime import time as time_of_day

from events.errors import LoanlifeError, shown
from events.time_zone import lenders_zone as lenders_zone
from events.values import Day, to_day


def now() -> int:
    """Microseconds since 1970, UTC."""
    return time.time_ns() // 1000


def today() -> Day:
    return datetime.now(lenders_zone()).toordinal()


def day_from(value: date | str, name: str) -> Day:
    try:
        return to_day(value)
    except ValueError as error:
        raise LoanlifeError(f"{name}: {error}") from None


def time_from(value: datetime | date | str, name: str) -> datetime:
    """A date alone means that day's end in the lender's zone. A time with no zone is this machine's."""
    text = value if isinstance(value, str) else value.isoformat()
    try:
        if len(text) == len("YYYY-MM-DD"):
            return datetime.combine(date.fromordinal(to_day(text)), time_of_day.max, lenders_zone())
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise LoanlifeError(f"{name}: {shown(text)} is not a time such as 2026-03-31T18:00+05:30") from None
