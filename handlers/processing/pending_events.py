"""Borrowers as they stand, each with the events that it has received for later days."""

from collections.abc import Iterator, Sequence

from events.codec.parsing import stored_event
from events.models import Event
from events.models.merging import BorrowerMerged
from events.values import Day
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Borrower
from projections.event_log import log, merged_ids
from projections.event_log.loader import Failures, resumed
from projections.storage.store import Db


def with_events_to_come(
    db: Db, borrower_ids: Sequence[str], closed: Day, through: Day, rulebook: Rulebook, failed: Failures
) -> Iterator[tuple[Borrower, list[Event]]]:
    """An absorbed id's events go to the id that stands. A merge counts only once its day has closed."""
    names = merged_ids.widened(db, borrower_ids)
    borrowers = {
        run.borrower.borrower_id: run.borrower for run in resumed(db, names, closed, rulebook, failed)
    }
    received = log.events_after(db, names, closed, through)
    for name, borrower in borrowers.items():
        if borrower.merged_into:
            received[borrower.merged_into] += received[name]
    for name in borrower_ids:
        if name in borrowers and not borrowers[name].merged_into:
            events = map(stored_event, received[name])
            yield borrowers[name], [event for event in events if type(event) is not BorrowerMerged]
