"""Where the book stands in its topic, and the day-ends that wait for it to catch up."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import select

from events.values import Day
from projections.storage import properties
from projections.storage.sql import IGNORE, delete_in, else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.stream import stream_day_ends, stream_partitions

# By partition.
Offsets = dict[int, int]
_TOPIC_ID, _SINCE = "stream_topic_id", "stream_since"


class WaitingDayEnd(NamedTuple):
    day: Day
    source: str
    line: int
    body: str | None  # none where the worker's own timetable closes the day
    ends: Offsets


def topic_id(db: Db) -> str | None:
    return properties.get(db, _TOPIC_ID)


def followed_since(db: Db) -> Day:
    return int(properties.get(db, _SINCE) or 0)


def follow(db: Db, topic_id: str, starts: Offsets, now: int, today: Day) -> None:
    """Read this topic from these offsets, whatever was read before."""
    if topic_id != properties.get(db, _TOPIC_ID):
        # Their messages went with the old topic, and so did any event that they still waited for.
        db.execute(stream_day_ends.delete())
        properties.put(db, _TOPIC_ID, topic_id)
        properties.put(db, _SINCE, str(today))
    db.execute(stream_partitions.delete())
    insert_rows(db, stream_partitions, [(number, at, at, now) for number, at in sorted(starts.items())])


def offsets(db: Db) -> Offsets:
    rows = db.execute(select(stream_partitions.c.number, stream_partitions.c.next_offset))
    return dict(rows.all())


def seen_times(db: Db) -> dict[int, int]:
    """When each partition's worker last noted its end."""
    return dict(db.execute(select(stream_partitions.c.number, stream_partitions.c.seen_at)).all())


def locked_offsets(db: Db, partitions: Iterable[int], now: int) -> Offsets:
    """No other worker can move these partitions until the commit."""
    numbers = sorted(partitions)
    insert_rows(db, stream_partitions, [(number, 0, 0, now) for number in numbers], on_conflict=IGNORE)
    query = select(stream_partitions.c.number, stream_partitions.c.next_offset)
    mine = query.where(stream_partitions.c.number.in_(numbers)).order_by(stream_partitions.c.number)
    return dict(db.execute(mine.with_for_update()).all())


def move_to(db: Db, reached: Mapping[int, int], now: int) -> None:
    rows = [(number, at, at, now) for number, at in sorted(reached.items())]
    insert_rows(db, stream_partitions, rows, on_conflict=else_update(stream_partitions, "next_offset"))


def note_ends(db: Db, ends: Mapping[int, int], now: int) -> None:
    rows = [(number, 0, end, now) for number, end in sorted(ends.items())]
    overwrite = else_update(stream_partitions, "end_offset", "seen_at")
    insert_rows(db, stream_partitions, rows, on_conflict=overwrite)


def hold(db: Db, day_ends: Iterable[WaitingDayEnd]) -> None:
    rows = [(*each[:-1], json.dumps(each.ends)) for each in day_ends]
    insert_rows(db, stream_day_ends, rows, WaitingDayEnd._fields)


def held(db: Db) -> dict[int, WaitingDayEnd]:
    found = {}
    for number, day, source, line, body, ends in db.execute(select(stream_day_ends).order_by("number")):
        by_partition = {int(partition): end for partition, end in json.loads(ends).items()}
        found[number] = WaitingDayEnd(day, source, line, body, by_partition)
    return found


def ripe(db: Db) -> dict[int, WaitingDayEnd]:
    """Those for which every message that came before them is in the book."""
    if not (waiting := held(db)):
        return {}
    stored = offsets(db)
    return {
        number: each
        for number, each in waiting.items()
        if all(stored.get(partition, 0) >= end for partition, end in each.ends.items())
    }


def release(db: Db, numbers: Iterable[int]) -> None:
    delete_in(db, stream_day_ends.c.number, numbers)
