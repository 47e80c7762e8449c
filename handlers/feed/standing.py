"""How far behind its topics the book is."""

from typing import NamedTuple

from events.kafka.messages import Offsets, Partition
from events.rows import Row
from events.values import Day
from handlers.processing import quarantine
from handlers.runtime import clock
from projections.event_log import log
from projections.operations import offsets
from projections.reading.stream import feed_health
from projections.storage.store import Store


class Standing(NamedTuple):
    feed: Row
    closed: Day
    quarantined: int


def note_ends(store: Store, ends: Offsets) -> None:
    store.write(lambda db: offsets.note_ends(db, ends, clock.now()), shared=True, unofficial=True)


def standing(store: Store, ends: Offsets) -> Standing:
    """Lag is counted to `ends`, which are fresh even when no worker can write them into the book."""
    with store.reading() as db:
        feed, closed, quarantined = feed_health(db), log.closed_through(db), len(quarantine.messages(db))
    for each in feed["partitions"]:
        end = ends.get(Partition(each["topic"], each["partition"]), each["end_offset"])
        each["lag"] = max(0, end - each["next_offset"])
    return Standing(feed | {"lag": sum(each["lag"] for each in feed["partitions"])}, closed, quarantined)
