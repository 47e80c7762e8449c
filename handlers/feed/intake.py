"""Messages into the book. The order of commits is written down here, and nowhere else:

1. One transaction stores the events, their effects, their notices and each partition's next offset.
2. Only then is the offset committed to the consumer group, which is for lag tools alone.
3. A day-end waits in the book until every partition has reached the end that it had when the day-end
   was seen. The workers then close its shards, and one transaction makes it official.

The stored offset decides what is read, so a crash or a rebalance anywhere loses and repeats nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from events.codec.json_text import read_message
from events.codec.parsing import Arrival, Received, Rejection, parse_text
from events.kafka.messages import Message, Offsets, Partition
from events.models.notices import MOST_MESSAGE_BYTES
from events.values import Day
from handlers.access import EVENTS_POSTED, FEEDERS, WORKER, Actor
from handlers.commands.execute import AuditRow, Command, execute
from handlers.commands.loading import audit_row, closing_row
from handlers.day_end.closing import day_end
from handlers.feed import shards
from handlers.ingest.batches import Ingested, day_they_close, is_day_end, store_batch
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


def store_messages(store: Store, stretches: Sequence[Stretch], ends: Callable[[], Offsets]) -> Stored:
    """One stretch a partition. `ends` gives each partition's end now, and is called only for a day-end."""
    parsed = {each.partition: list(_arrivals(each)) for each in stretches}
    has_day_end = any(is_day_end(arrival) for each in parsed.values() for _, arrival in each)
    ends_now = ends() if has_day_end else None

    return execute(store, WORKER, _StoreMessages(stretches, parsed, ends_now))


@dataclass(frozen=True)
class _StoreMessages(Command[Stored]):
    roles, shared = FEEDERS, True
    stretches: Sequence[Stretch]
    parsed: dict[Partition, list[tuple[int, Arrival]]]  # each with its offset
    ends: Offsets | None  # only where there is a day-end among them

    def apply(self, db: Db, actor: Actor) -> tuple[Stored, AuditRow | None]:
        stored = Stored(offsets.locked_offsets(db, self.parsed, clock.now()), Ingested())
        arrivals: list[Arrival] = []
        last: dict[Partition, Message] = {}
        for stretch in self.stretches:
            # Another worker may have stored some of these, or the book may have been restored.
            if stretch.start <= (at := stored.offsets[stretch.partition]) < stretch.end:
                arrivals += [arrival for offset, arrival in self.parsed[stretch.partition] if offset >= at]
                stored.offsets[stretch.partition] = stretch.end
                last.update((stretch.partition, message) for message in stretch.messages[-1:])
        offsets.move_to(db, stored.offsets, clock.now(), last)
        if self.ends is not None:
            offsets.hold(db, [_waiting(arrival, self.ends) for arrival in arrivals if is_day_end(arrival)])
            arrivals = [arrival for arrival in arrivals if not is_day_end(arrival)]
        if not arrivals:
            return stored, None
        stored.result.add(batch := store_batch(db, arrivals))
        return stored, audit_row(EVENTS_POSTED, batch)


def stored_offsets(store: Store) -> Offsets:
    with store.reading() as db:
        return offsets.offsets(db)


def _arrivals(stretch: Stretch) -> Iterator[tuple[int, Arrival]]:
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
