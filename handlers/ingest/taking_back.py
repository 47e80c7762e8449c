"""Withdrawing events from the book, and with a day-end among them, the days that it closed."""

from collections.abc import Collection, Sequence

from events.errors import LoanlifeError
from events.rows import Row
from events.values import Day, iso
from handlers.day_end.closing import own_day_end, settle
from handlers.processing import oversight
from handlers.processing.history_writer import HistoryWriter
from handlers.processing.notices import Notices
from handlers.runtime import clock
from handlers.runtime.gc_tuning import defer_gc
from projections.event_log import entries, log, withdrawing
from projections.event_log.withdrawing import Logged
from projections.periods import bridge, signed, vouchers
from projections.storage.store import Db


def closed_without(db: Db, events: Collection[Logged]) -> Day:
    going = {each.event_id for each in events if each.type == "day_end"}
    if not going:
        return log.closed_through(db)
    return max((each.day for each in withdrawing.day_ends(db) if each.event_id not in going), default=0)


def check_not_signed(db: Db, back_to: Day) -> None:
    if back_to < (day := entries.signed_through(db)):
        raise LoanlifeError(f"That would reopen {iso(day)}, which is signed. A signed day stays closed.")


@defer_gc()
def take_back(
    db: Db, kind: str, said: Row, events: Sequence[Logged], cause: str, back_to: Day | None = None
) -> tuple[str, int]:
    """Returns the id of the log's entry, and how many accounts' closed days changed.

    The caller has the book to itself. `back_to` is the last closed day afterwards, if not what is left.
    """
    settle(db)
    rulebook, closed = log.rulebook(db), log.closed_through(db)
    assert rulebook
    through = closed_without(db, events) if back_to is None else back_to
    check_not_signed(db, through)
    withdrawing.check_openings(db, events)
    if through < closed:
        vouchers.withdraw(db, through, closed, log.next_time(db, clock.now()))
        said = said | {"was_closed_through": iso(closed)}
        if kind != entries.REOPENED:
            entries.append(db, entries.REOPENED, through, said, clock.now())
    entry_id = entries.append(db, kind, through, said, clock.now(), (each.event_id for each in events))
    if log.closed_through(db) < through:
        log.append(db, [own_day_end(through)], clock.now())

    touches = withdrawing.unroute(db, events, cause)
    late = [name for name, (day, _) in touches.items() if day <= through]
    writer = HistoryWriter(db, rulebook, through, through)
    writer.notices = Notices(db, closed, through)
    past = withdrawing.borrowers_past(db, through) if through < closed else []
    writer.correct(dict.fromkeys([*late, *past], cause))
    writer.notices.expect(touches)
    writer.store_sums()
    if through < closed:
        oversight.after_reopening(db, through)
    oversight.after_changes(db, events, touches, through)
    if late:
        restored = (day for day, period in signed.periods(db).items() if not bridge.has_moved(db, period))
        oversight.clear_signed_changed(db, restored, through)
    writer.notices.finish()
    return entry_id, writer.corrected
