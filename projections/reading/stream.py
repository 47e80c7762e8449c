"""The state of the Kafka feed, as its workers last recorded it."""

from sqlalchemy import func, select

from events.rows import Row, timestamp
from projections.event_log import log
from projections.storage.store import Db
from projections.storage.tables.closing import unannounced
from projections.storage.tables.stream import outbox, stream_day_ends, stream_partitions, stream_topics


def feed_health(db: Db) -> Row:
    """Lag is in messages and the outbox's depth in notices. With no worker yet, `partitions` is empty."""
    topics = db.execute(select(stream_topics)).all()
    given_up = [each.topic for each in topics if not each.followed]
    query = select(stream_partitions).where(stream_partitions.c.topic.not_in(given_up))
    rows = db.execute(query.order_by(*stream_partitions.primary_key)).all()
    partitions = [
        {
            "topic": row.topic,
            "partition": row.number,
            "next_offset": row.next_offset,
            "end_offset": max(row.next_offset, row.end_offset),
            "lag": max(0, row.end_offset - row.next_offset),
        }
        for row in rows
    ]
    return {
        "partitions": partitions,
        "lag": sum(each["lag"] for each in partitions),
        # A borrower whose day-end is still to be announced counts as one.
        "outbox_depth": int(db.scalar(select(func.sum(outbox.c.notices))) or 0) + _unannounced(db),
        "day_ends_waiting": db.scalar(select(func.count()).select_from(stream_day_ends)),
        "worker_seen_at": timestamp(max(row.seen_at for row in rows)) if rows else None,
        "losses": [f"{each.topic} {each.loss}" for each in topics if each.followed and each.loss],
    }


def least_recently_seen(db: Db) -> int | None:
    """When the partition that has gone longest without a worker last had its end noted."""
    followed = select(stream_topics.c.topic).where(stream_topics.c.followed == 1)
    query = select(func.min(stream_partitions.c.seen_at)).where(stream_partitions.c.topic.in_(followed))
    seen_at: int | None = db.scalar(query)
    return seen_at


def _unannounced(db: Db) -> int:
    return db.scalar(select(func.count()).where(unannounced.c.through <= log.closed_through(db))) or 0
