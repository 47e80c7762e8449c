"""Where the book stands in its topics, and the day-ends that wait for it to catch up."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import select, tuple_

from events.kafka.messages import Message, Offsets, Partition
from events.values import Day
from projections.storage import properties
from projections.storage.sql import IGNORE, delete_in, else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.stream import stream_day_ends, stream_partitions, stream_topics

_SINCE = "stream_since"
_at = stream_partitions.c
_PLACE = ("topic", "number", "next_offset", "end_offset", "seen_at")


class Topic(NamedTuple):
    topic_id: str
    followed: bool
    loss: str | None  # messages that the book had read are gone, and no one has yet decided what to do


class WaitingDayEnd(NamedTuple):
    day: Day
    source: str
    line: int
    body: str | None  # none where the worker's own timetable closes the day
    ends: Offsets


def topics(db: Db) -> dict[str, Topic]:
    """Every topic that the book has read."""
    return {row[0]: Topic(row[1], bool(row[2]), row[3]) for row in db.execute(select(stream_topics))}


def followed(db: Db) -> dict[str, Topic]:
    return {name: each for name, each in topics(db).items() if each.followed}


def name_the_first_topic(db: Db, topic: str) -> None:
    """A book from before there were several topics has its one under an empty name."""
    if db.execute(stream_topics.update().where(stream_topics.c.topic == "").values(topic=topic)).rowcount:
        db.execute(stream_partitions.update().where(_at.topic == "").values(topic=topic))
        for number, each in held(db).items():
            _wait_for(db, number, {Partition(topic, old.number): end for old, end in each.ends.items()})


def followed_since(db: Db) -> Day:
    return int(properties.get(db, _SINCE) or 0)


def follow(db: Db, topic: str, topic_id: str, starts: Offsets, now: int, today: Day) -> None:
    """Read this topic from these offsets, whatever was read before."""
    if not followed_since(db):
        properties.put(db, _SINCE, str(today))
    if (known := topics(db).get(topic)) and (known.topic_id != topic_id or known.loss):
        # The offsets that they wait for mean nothing now. One that is still in the topic is read again.
        waiting = held(db).items()
        release(db, [number for number, each in waiting if any(at.topic == topic for at in each.ends)])
    overwrite = else_update(stream_topics, "topic_id", "followed", "loss")
    insert_rows(db, stream_topics, [(topic, topic_id, 1, None)], on_conflict=overwrite)
    db.execute(stream_partitions.delete().where(_at.topic == topic))
    insert_rows(db, stream_partitions, [(*each, at, at, now) for each, at in sorted(starts.items())], _PLACE)


def follow_only(db: Db, names: Collection[str]) -> list[str]:
    """Returns the topics that this gives up. Their offsets stay, so that they can be taken up again."""
    dropped = [name for name in followed(db) if name not in names]
    db.execute(stream_topics.update().where(stream_topics.c.topic.in_(names)).values(followed=1))
    db.execute(stream_topics.update().where(stream_topics.c.topic.in_(dropped)).values(followed=0))
    for number, each in held(db).items() if dropped else ():
        _wait_for(db, number, {at: end for at, end in each.ends.items() if at.topic not in dropped})
    return dropped


def note_loss(db: Db, topic: str, loss: str) -> None:
    db.execute(stream_topics.update().where(stream_topics.c.topic == topic).values(loss=loss))


def offsets(db: Db) -> Offsets:
    rows = db.execute(select(_at.topic, _at.number, _at.next_offset))
    return {Partition(topic, number): offset for topic, number, offset in rows}


def last_messages(db: Db) -> dict[Partition, tuple[int, str]]:
    """The offset and digest of the last message read from each partition."""
    query = select(_at.topic, _at.number, _at.last_offset, _at.last_digest)
    return {Partition(*row[:2]): (row[2], row[3]) for row in db.execute(query) if row[3]}


def seen_times(db: Db) -> dict[Partition, int]:
    """When each partition's worker last noted its end."""
    return {Partition(*row[:2]): row[2] for row in db.execute(select(_at.topic, _at.number, _at.seen_at))}


def locked_offsets(db: Db, partitions: Iterable[Partition], now: int) -> Offsets:
    """No other worker can move these partitions until the commit."""
    mine = sorted(partitions)
    insert_rows(db, stream_partitions, [(*each, 0, 0, now) for each in mine], _PLACE, IGNORE)
    query = select(_at.topic, _at.number, _at.next_offset).where(tuple_(_at.topic, _at.number).in_(mine))
    rows = db.execute(query.order_by(_at.topic, _at.number).with_for_update())
    return {Partition(topic, number): offset for topic, number, offset in rows}


def move_to(db: Db, reached: Offsets, now: int, last: Mapping[Partition, Message] | None = None) -> None:
    rows = [(*each, at, at, now) for each, at in sorted(reached.items())]
    insert_rows(db, stream_partitions, rows, _PLACE, else_update(stream_partitions, "next_offset"))
    marks = [(*each, 0, 0, now, read.offset, read.digest) for each, read in sorted((last or {}).items())]
    insert_rows(
        db, stream_partitions, marks, (), else_update(stream_partitions, "last_offset", "last_digest")
    )


def note_ends(db: Db, ends: Offsets, now: int) -> None:
    rows = [(*each, 0, end, now) for each, end in sorted(ends.items())]
    insert_rows(db, stream_partitions, rows, _PLACE, else_update(stream_partitions, "end_offset", "seen_at"))


def hold(db: Db, day_ends: Iterable[WaitingDayEnd]) -> None:
    rows = [(*each[:-1], _written(each.ends)) for each in day_ends]
    insert_rows(db, stream_day_ends, rows, WaitingDayEnd._fields)


def _wait_for(db: Db, number: int, ends: Offsets) -> None:
    db.execute(stream_day_ends.update().where(stream_day_ends.c.number == number).values(ends=_written(ends)))


def _written(ends: Offsets) -> str:
    return json.dumps({f"{topic}:{number}": end for (topic, number), end in ends.items()})


def _read(ends: str) -> Offsets:
    places = ((name.rpartition(":"), end) for name, end in json.loads(ends).items())
    return {Partition(topic, int(number)): end for (topic, _, number), end in places}


def held(db: Db) -> dict[int, WaitingDayEnd]:
    rows = db.execute(select(stream_day_ends).order_by("number"))
    return {
        row.number: WaitingDayEnd(row.day, row.source, row.line, row.body, _read(row.ends)) for row in rows
    }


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
