"""What a copy of the book at an earlier time takes over, because its log alone cannot give it."""

from sqlalchemy import select

from projections.periods import signed, vouchers
from projections.storage.sql import batched, insert_rows, streamed
from projections.storage.store import Db
from projections.storage.tables.kept import corrections
from projections.storage.tables.periods import signed_rows, withdrawn_vouchers


def copy(source: Db, target: Db, time: int) -> None:
    """Call it once the copy has its log."""
    days = list(signed.periods(target))
    wanted = {
        signed_rows: signed_rows.c.day.in_(days),
        withdrawn_vouchers: withdrawn_vouchers.c.reopening <= len(vouchers.reopenings(target)),
        corrections: corrections.c.received_at <= time,
    }
    for table, where in wanted.items():
        for rows in batched(map(tuple, streamed(source, select(table).where(where))), 200):
            insert_rows(target, table, rows)
