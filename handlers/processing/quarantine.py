"""A borrower whose replay raises keeps its last good figures, under an alert, while the others go on."""

from collections.abc import Mapping, Sequence

import structlog

from events.errors import LoanlifeError
from events.values import Day
from handlers.runtime import clock
from projections.event_log import book_alerts, checkpoints, earlier_checkpoints, uncorrected
from projections.storage.store import Db

KIND = "borrower_set_aside"

logger = structlog.get_logger()


def put(db: Db, failed: Mapping[str, str], through: Day) -> None:
    """Each is tried again at every day-end, on every backdated event or reversal, and by `rebuild`."""
    checkpoints.save(db, [(name, through + 1, 0, checkpoints.UNREADABLE) for name in failed])
    earlier_checkpoints.forget(db, dict.fromkeys(failed, 0))
    uncorrected.take(db, list(failed))
    for borrower_id, fault in failed.items():
        message = (
            f"Borrower {borrower_id} is set aside, because its events cannot be worked out ({fault}). "
            "Its figures and its part of the totals are out of date. Reverse the event at fault, or upgrade."
        )
        logger.error(message)
        book_alerts.raise_standing(db, KIND, borrower_id, "critical", message, through, clock.today())


def take_back(db: Db, replayed_ids: Sequence[str], through: Day) -> None:
    if replayed_ids:
        book_alerts.clear_standing(db, KIND, replayed_ids, through)


def messages(db: Db) -> list[str]:
    return sorted(alert.message for alert in book_alerts.standing(db, KIND).values())


def refuse_if_any(db: Db) -> None:
    """For a temporary book, whose alerts no one would see."""
    if found := messages(db):
        raise LoanlifeError(found[0])
