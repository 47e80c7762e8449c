"""Messages into the book. The order of commits is written down here, and nowhere else:

1. One transaction stores the events, their effects, their notices and each partition's next offset.
2. Only then is the offset committed to the consumer group, which is for lag tools alone.
3. A day-end waits in the book until every partition has reached the end that it had when the day-end
   was seen. The workers then close its shards, and one transaction makes it official.

The stored offset decides what is read, so a crash or a rebalance anywhere loses and repeats nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec

from events.codec.json_text import read_message
from events.codec.parsing import Arrival, Received, Rejection, parse_text
from events.errors import UnstorableError
from events.kafka.messages import Message, Offsets, Partition
from events.models.notices import MOST_MESSAGE_BYTES
from events.sources.changes import Mapped
from events.sources.source import NO_SOURCES, Sources
from events.values import Day
from handlers.access import EVENTS_POSTED, FEEDERS, WORKER, Actor
from handlers.commands.execute import AuditRow, Command, execute
from handlers.commands.loading import audit_row, closing_row
from handlers.day_end.closing import day_end
from handlers.feed import shards
from handlers.feed.mapping import Mapper
from handlers.ingest.batches import Batch, Ingested, day_they_close, is_day_end, store_batch
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from projections.event_log import log
from projections.operations import offsets
from projections.operations.offsets import WaitingDayEnd
from projections.storage.store import Db, Store

_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode


class Stretch(NamedTuple):
    """All that a partition holds from `start` to just before `end`. Offsets may have gaps."""

    partition: Partition
    start: int
    end: int
    messages: Sequence[Message]


class Stored(NamedTuple):
    offsets: Offsets  # where to read on from: before a stretch's start if the book is not yet there
    result: Ingested


def store_messages(
    store: Store, stretches: Sequence[Stretch], ends: Callable[[], Offsets], sources: Sources = NO_SOURCES
) -> Stored:
    """One stretch a partition. `ends` gives each partition's end now, and is called only for a day-end."""
    mapper, parsed = Mapper(sources), {}
    for each in stretches:
        mapped = mapper.read(each.partition, each.messages)
        parsed[each.partition] = list(_arrivals(each)) if mapped is None else mapped
    has_day_end = any(is_day_end(found) for each in parsed.values() for _, found in each)
    command = _StoreMessages(stretches, parsed, ends() if has_day_end else None, mapper)
    try:
        return execute(store, WORKER, command)
    except UnstorableError:
        return _one_at_a_time(store, command)


def _one_at_a_time(store: Store, whole: "_StoreMessages") -> Stored:
    """Finds the messages that hold a value which the database cannot take, and rejects only those."""
    done = Stored({}, Ingested())
    for stretch in whole.stretches:
        partition, start, by_offset = stretch.partition, stretch.start, defaultdict(list)
        for found in whole.parsed[partition]:
            by_offset[found[0]].append(found)
        for message in stretch.messages:
            one = Stretch(partition, start, start := message.offset + 1, [message])
            command = replace(whole, stretches=[one], parsed={partition: by_offset[message.offset]})
            try:
                stored = execute(store, WORKER, command)
            except UnstorableError as error:
                where, reason = f"{partition} offset {message.offset}", f"cannot be stored: {error}"
                rejection = Rejection(where, 1, "", reason, message.value or b"")
                stored = execute(
                    store, WORKER, replace(command, parsed={partition: [(message.offset, rejection)]})
                )
            done.offsets.update(stored.offsets)
            done.result.add(
                Batch([], stored.result.repeated, stored.result.rejections, stored.result.corrected)
            )
            done.result.stored += stored.result.stored
    return done


@dataclass(frozen=True)
class _StoreMessages(Command[Stored]):
    roles, shared = FEEDERS, True
    stretches: Sequence[Stretch]
    parsed: dict[Partition, list[tuple[int, Mapped]]]  # each with its offset
    ends: Offsets | None  # only where there is a day-end among them
    mapper: Mapper

    def apply(self, db: Db, actor: Actor) -> tuple[Stored, AuditRow | None]:
        stored = Stored(offsets.locked_offsets(db, self.parsed, clock.now()), Ingested())
        mapped: list[Mapped] = []
        last: dict[Partition, Message] = {}
        for stretch in self.stretches:
            # Another worker may have stored some of these, or the book may have been restored.
            if stretch.start <= (at := stored.offsets[stretch.partition]) < stretch.end:
                mapped += [found for offset, found in self.parsed[stretch.partition] if offset >= at]
                stored.offsets[stretch.partition] = stretch.end
                last.update((stretch.partition, message) for message in stretch.messages[-1:])
        offsets.move_to(db, stored.offsets, clock.now(), last)
        arrivals = self.mapper.arrivals(db, mapped)
        if self.ends is not None:
            arrivals = hold_day_ends(db, arrivals, self.ends)
        if not arrivals:
            return stored, None
        stored.result.add(batch := store_batch(db, arrivals))
        self.mapper.keep_rejected(db, batch.rejected)
        return stored, audit_row(EVENTS_POSTED, batch)


def hold_day_ends(db: Db, arrivals: Sequence[Arrival], ends: Offsets) -> list[Arrival]:
    """Leaves the day-ends to wait for `ends`, and returns the rest."""
    offsets.hold(db, [_waiting(arrival, ends) for arrival in arrivals if is_day_end(arrival)])
    return [arrival for arrival in arrivals if not is_day_end(arrival)]


def stored_offsets(store: Store) -> Offsets:
    with store.reading() as db:
        return offsets.offsets(db)


def _arrivals(stretch: Stretch) -> Iterator[tuple[int, Mapped]]:
    where = f"{stretch.partition} offset "
    for offset, value, *_ in stretch.messages:
        for arrival in _opened(value, f"{where}{offset}"):
            yield offset, arrival


def _opened(value: bytes | None, source: str) -> list[Arrival]:
    if value is None:
        reason = "is a tombstone; to take an event back, send a reversal"
    elif len(value) > MOST_MESSAGE_BYTES:
        reason = f"is {len(value):,} bytes long; a message may have {MOST_MESSAGE_BYTES:,}"
    elif not value.strip():
        reason = "is empty"
    elif arrivals := _events(value, source):
        return arrivals
    else:
        reason = "holds no event"
    return [Rejection(source, 1, "", f"the message {reason}", value or b"")]


def _events(value: bytes, source: str) -> list[Arrival]:
    """In a well-formed array, an event's line is its place in the array."""
    if value.startswith(b"["):
        with suppress(msgspec.DecodeError, RecursionError):
            texts = [str(item, "utf-8", "surrogateescape") for item in _split_array(value)]
            return [parse_text(text, source, place) for place, text in enumerate(texts, 1)]
    return list(read_message(value.decode(errors="surrogateescape"), source))


def _waiting(arrival: Arrival, ends: Offsets) -> WaitingDayEnd:
    assert isinstance(arrival, Received)
    return WaitingDayEnd(arrival.event.date, arrival.source, arrival.line, arrival.body, ends)


class Closed(NamedTuple):
    before: Day
    through: Day
    result: Ingested


def close_ripe_days(
    store: Store, allow_future: bool = False, progress: Progress = unwatched
) -> Closed | None:
    """Close the days whose day-ends the book has caught up with. Any worker may, at any time.

    A large day-end is only begun. A call made once the workers have closed its shards makes it official.
    """
    with store.reading(by_key=True) as db:
        if not (ripe := offsets.ripe(db).values()):
            return None
        sent = [parse_text(each.body, each.source, each.line) for each in ripe if each.body]
        through = max([day_they_close(db, sent, allow_future), *(each.day for each in ripe if not each.body)])
    if not shards.are_closed(store, through):
        return None
    return execute(store, WORKER, _CloseRipeDays(allow_future, progress))


@dataclass(frozen=True)
class _CloseRipeDays(Command[Closed]):
    roles = FEEDERS
    allow_future: bool
    progress: Progress

    def apply(self, db: Db, actor: Actor) -> tuple[Closed, AuditRow | None]:
        ripe, before, result = offsets.ripe(db), log.closed_through(db), Ingested()
        offsets.release(db, ripe)
        if sent := [parse_text(each.body, each.source, each.line) for each in ripe.values() if each.body]:
            result.add(store_batch(db, sent, self.allow_future, self.progress))
        if timed := [each.day for each in ripe.values() if not each.body]:
            day_end(db, max(timed), allow_future=True, progress=self.progress)
        return Closed(before, log.closed_through(db), result), closing_row(db, before)
