"""Closing business days. Only the borrowers to which something happens are woken."""

from events.codec.parsing import Received, parse_fields
from events.errors import LoanlifeError
from events.values import Day, iso
from handlers.processing.history_writer import HistoryWriter
from handlers.runtime import clock
from handlers.runtime.gc_tuning import defer_gc
from handlers.runtime.progress import Progress, unwatched
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import checkpoints, log
from projections.storage.store import Db


def future_refusal(day: Day) -> str | None:
    """A closed day cannot be opened again, so a mistyped year must not close any."""
    if day <= (today := clock.today()):
        return None
    return f"{iso(day)} is after today, {iso(today)}; use --allow-future to close it"


def day_end(db: Db, through: Day, allow_future: bool = False, progress: Progress = unwatched) -> int:
    """Close every day up to `through` in the caller's transaction. Returns the borrowers woken."""
    rulebook, closed = log.rulebook(db), log.closed_through(db)
    assert rulebook
    if through <= closed:
        return 0
    if not allow_future and (refusal := future_refusal(through)):
        raise LoanlifeError(refusal)
    day = iso(through)
    entry = parse_fields(
        {"event_id": f"{log.OWN_PREFIX}day_end:{day}", "type": "day_end", "date": day}, "", 0
    )
    assert isinstance(entry, Received)
    log.append(db, [entry], clock.now())
    return close_days(db, rulebook, closed, through, progress)


@defer_gc()
def close_days(db: Db, rulebook: Rulebook, closed: Day, through: Day, progress: Progress = unwatched) -> int:
    writer, woken, total = (
        HistoryWriter(db, rulebook, closed, through),
        0,
        checkpoints.count_waking(db, through),
    )
    for batch in checkpoints.waking(db, through):
        writer.move_on(batch)
        woken += len(batch)
        progress("Closing days", woken, total)
    writer.finish()
    return woken
