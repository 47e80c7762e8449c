"""Replaying a large borrower from its latest checkpoint before a late event, and leaving more behind."""

from collections.abc import Sequence

from events.codec.parsing import stored_event
from events.values import Day
from lifecycle.engine.limits import check_amounts
from lifecycle.engine.step import advance, by_day
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import History
from projections.derived import histories
from projections.event_log import earlier_checkpoints, log, merged_ids, routing
from projections.event_log.earlier_checkpoints import DAYS_APART, MOST, Kept
from projections.event_log.loader import Run
from projections.storage.store import Db

_MANY_ACCOUNTS = 15


def among(db: Db, borrower_ids: Sequence[str]) -> list[str]:
    """Ids that a merge links are always replayed whole, and together."""
    large = {*routing.with_many_accounts(db, borrower_ids, _MANY_ACCOUNTS)}
    large.update(earlier_checkpoints.held_by(db, borrower_ids))
    return sorted(large.difference(*merged_ids.linked(db, large)))


def replayed(db: Db, borrower_id: str, through: Day, rulebook: Rulebook) -> tuple[Run, Kept] | None:
    """Its whole history. None where a step raises, so that the ordinary replay reports it."""
    kept = {day: saved for day, saved in earlier_checkpoints.load(db, borrower_id).items() if day <= through}
    since = max(kept, default=0)
    if borrower := since and checkpoint.restore(kept[since]):
        history = histories.up_to(since, histories.load(db, [borrower_id])[borrower_id])
    else:
        borrower, history, since, kept = Borrower(borrower_id), History(), 0, {}
    stored = log.events_after(db, [borrower_id], since, through)[borrower_id]
    stops = [through - DAYS_APART // 2 - DAYS_APART * number for number in reversed(range(MOST))]
    try:
        diary = by_day(map(stored_event, stored))
        for stop in (*(day for day in stops if day >= since + DAYS_APART), through):
            events = [event for day in sorted(diary) if day <= stop for event in diary.pop(day)]
            _extend(history, added := advance(borrower, events, stop, rulebook))
            check_amounts(borrower, added)
            if stop < through and borrower.accounts:
                kept[stop] = checkpoint.save(borrower)
    except Exception:
        return None
    return Run(borrower, history, True), kept


def _extend(history: History, added: History) -> None:
    history.moves += added.moves
    history.transitions += added.transitions
    history.facts += added.facts
    history.alerts |= added.alerts
    history.deadlines |= added.deadlines
