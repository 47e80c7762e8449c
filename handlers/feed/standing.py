"""How far behind its topic the book is."""

from typing import NamedTuple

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


def note_ends(store: Store, ends: offsets.Offsets) -> None:
    store.write(lambda db: offsets.note_ends(db, ends, clock.now()), shared=True)


def standing(store: Store) -> Standing:
    with store.reading() as db:
        return Standing(feed_health(db), log.closed_through(db), len(quarantine.messages(db)))
