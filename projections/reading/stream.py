"""The state of the Kafka feed, as its workers last recorded it."""

from sqlalchemy import func, select

from events.rows import Row, timestamp
from projections.storage.store import Db
from projections.storage.tables.stream import outbox, stream_day_ends, stream_partitions


def feed_health(db: Db) -> Row:
    """Lag is in messages and the outbox's depth in notices. With no worker yet, `partitions` is empty."""
    rows = db.execute(select(stream_partitions).order_by(stream_partitions.c.number)).all()
    partitions = [
        {"partition": number, "next_offset": at, "end_offset": max(at, end), "lag": max(0, end - at)}
        for number, at, end, _ in rows
    ]
    return {
        "partitions": partitions,
        "lag": sum(each["lag"] for each in partitions),
        "outbox_depth": int(db.scalar(select(func.sum(outbox.c.notices))) or 0),
        "day_ends_waiting": db.scalar(select(func.count()).select_from(stream_day_ends)),
        "worker_seen_at": timestamp(max(row.seen_at for row in rows)) if rows else None,
    }
