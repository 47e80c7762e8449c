"""Borrowers whose late events a long load has stored, and which it replays once, at its end.

Each still wakes on its late day, so a day-end corrects any that a killed load has left.
"""

from collections.abc import Iterable, Sequence

from projections.event_log import checkpoints, merged_ids
from projections.event_log.routing import Touches
from projections.storage.sql import change_in, else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.closing import uncorrected


def add(db: Db, late: Touches) -> None:
    earlier = else_update(uncorrected, "day", "event_id") + " WHERE excluded.day < uncorrected.day"
    insert_rows(db, uncorrected, [(name, *late[name]) for name in sorted(late)], on_conflict=earlier)
    checkpoints.discard(db, late)


def among(db: Db, borrower_ids: Iterable[str]) -> Touches:
    query = "SELECT borrower_id, day, event_id FROM uncorrected WHERE borrower_id IN ({keys})"
    return {name: (day, event_id) for name, day, event_id in select_in(db, query, borrower_ids)}


def take(db: Db, borrower_ids: Sequence[str]) -> Touches:
    if found := among(db, borrower_ids):
        change_in(db, "DELETE FROM uncorrected WHERE borrower_id IN ({keys})", found)
    return found


def any_left(db: Db) -> bool:
    return bool(db.exec_driver_sql("SELECT 1 FROM uncorrected LIMIT 1").first())


def next_batch(db: Db) -> Touches:
    """Locked, and with the ids that are linked to them."""
    query = f"SELECT borrower_id FROM uncorrected ORDER BY 1 LIMIT {checkpoints.BORROWERS_A_BATCH}"
    names = merged_ids.widened(db, list(db.exec_driver_sql(query).scalars()))
    checkpoints.stamps(db, names, lock=True)
    return among(db, names)
