"""What came in and did not take effect, and what changed closed days."""

from collections.abc import Iterator

from sqlalchemy import select

from events.rows import Row, money, timestamp
from events.values import NEVER, Day, iso
from projections.event_log import routing
from projections.reading.scope import Branches, within
from projections.storage.sql import streamed
from projections.storage.store import Db
from projections.storage.tables.kept import corrections, rejects


def rejected(db: Db) -> Iterator[Row]:
    for row in streamed(db, select(rejects).order_by(rejects.c.number)):
        yield {
            "status": "rejected",
            "source": row.source,
            "line": row.line,
            "event_id": row.event_id,
            "field": row.field or None,
            "reason": row.reason,
            "received_at": timestamp(row.received_at),
            "original": row.original.decode(errors="backslashreplace"),
        }


def waiting(db: Db) -> Iterator[Row]:
    for event_id, scope, subject, received_at, body in routing.waiting(db):
        yield {
            "status": "waiting",
            "source": None,
            "line": None,
            "event_id": event_id,
            "field": "account_id" if scope == "A" else "reverses",
            "reason": f"waits for {'the opening of account' if scope == 'A' else 'event'} {subject}",
            "received_at": timestamp(received_at),
            "original": body,
        }


def correction_rows(
    db: Db, account_id: str | None = None, since: Day = 0, through: Day = NEVER, branches: Branches = None
) -> Iterator[Row]:
    """With a period, those that changed the figures from one of its days, or arrived while one was open."""
    in_period = corrections.c.day.between(since, through) | (corrections.c.closed_through + 1).between(
        since, through
    )
    query = (
        select(corrections)
        .where(in_period, *within(branches, through, corrections))
        .order_by(corrections.c.number)
    )
    if account_id is not None:
        query = query.where(corrections.c.account_id == account_id)
    for row in streamed(db, query):
        yield {
            "received_at": timestamp(row.received_at),
            "closed_through": iso(row.closed_through),
            "account_id": row.account_id,
            "borrower_id": row.borrower_id,
            "cause": row.cause,
            "changed_from": iso(row.day),
            "class_before": row.class_before,
            "class_after": row.class_after,
            "provision_before": money(row.provision_before_paise),
            "provision_after": money(row.provision_after_paise),
            "closing_provision_change": money(row.closing_provision_change_paise),
        }
