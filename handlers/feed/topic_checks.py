"""Making sure that the topic is the one that the book has been reading, with nothing unread gone from it."""

from collections.abc import Iterable

from events.errors import LoanlifeError
from events.kafka.cluster import Cluster, TopicState
from events.kafka.settings import KafkaSettings
from events.models.notices import EVENTS, NOTICE_TOPICS
from handlers.access import WORKER
from handlers.commands.execute import execute
from handlers.commands.upkeep import Republish
from handlers.runtime import clock
from projections.notices import outbox
from projections.operations import offsets
from projections.operations.offsets import Offsets
from projections.storage.store import Store

_WAY_OUT = (
    "Load any missing events with `loanlife ingest`, then start one worker with --from-start. "
    "Events that the book already has are ignored."
)
# Looks, a second or more apart, that a partition may go unread beyond a dead worker's session.
_SPARE_LOOKS = 10


class LostEventsError(LoanlifeError):
    """Reading on could leave events out of the book, so a person must decide."""


def begin(store: Store, cluster: Cluster, from_start: bool) -> None:
    """Make the topics, note which one is read, and switch notices on."""
    with store.reading() as db:
        afresh, notices_on = from_start or offsets.topic_id(db) is None, outbox.generation(db)
    # A topic that has gone is reported, not replaced by an empty one.
    cluster.create_topics((EVENTS, *NOTICE_TOPICS) if afresh else NOTICE_TOPICS)
    if afresh and (topic := cluster.events_topic()):
        starts = topic.starts if from_start else dict.fromkeys(topic.starts, 0)
        with store.writing() as db:
            if from_start or offsets.topic_id(db) is None:
                offsets.follow(db, topic.topic_id, starts, clock.now(), clock.today())
    checked(store, cluster)
    if cluster.compacts_events():
        raise LostEventsError(
            f"{cluster.settings.topic(EVENTS)} is compacted, so Kafka deletes events that share a key. "
            "Set its cleanup.policy to delete."
        )
    if not notices_on:
        execute(store, WORKER, Republish(only_if_off=True))


def checked(store: Store, cluster: Cluster) -> TopicState:
    """Where the topic stands now. Raises if the book cannot safely read on."""
    # Other workers move on meanwhile, so an offset is held against a later end and an earlier start.
    with store.reading() as db:
        followed, before = offsets.topic_id(db), offsets.offsets(db)
    topic = cluster.events_topic()
    with store.reading() as db:
        after = offsets.offsets(db)
    if fault := _fault(topic, followed, before, after):
        raise LostEventsError(f"{cluster.settings.topic(EVENTS)} {fault}. {_WAY_OUT}")
    assert topic
    return topic


def _fault(topic: TopicState | None, followed: str | None, before: Offsets, after: Offsets) -> str | None:
    if topic is None:
        return "no longer exists"
    if topic.topic_id != followed:
        return "is not the topic that this book was reading: it was recreated, or is on another cluster"
    for number, start in sorted(topic.starts.items()):
        if (at := after.get(number, 0)) < start:
            return f"has dropped unread messages: offsets {at} to {start - 1} of partition {number}"
        if (at := before.get(number, 0)) > (end := topic.ends[number]):
            return f"has lost messages: partition {number} ends at {end}, and the book has read to {at}"
    return None


class Neglect:
    """Finds partitions that the group has given to another book's worker, so that this book never gets them.

    A worker stamps its partitions in the book each second. Looks are counted and not time, because a
    day-end or an outage holds up the stamps and the looks alike.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._looks = settings, 0
        self._stamped: dict[int, tuple[int | None, int]] = {}  # the stamp, and the look that first saw it

    def fault(self, store: Store, partitions: Iterable[int], held: set[int]) -> str | None:
        with store.reading() as db:
            stamps = offsets.seen_times(db)
        self._looks += 1
        unread = []
        for number in sorted(partitions):
            stamp, known = stamps.get(number), self._stamped.get(number)
            # In a rebalance no worker holds any.
            if not held or number in held or not known or known[0] != stamp:
                self._stamped[number] = stamp, self._looks
            elif self._looks - known[1] > self._settings.session_seconds + _SPARE_LOOKS:
                unread.append(str(number))
        if not unread:
            return None
        return (
            f"no worker of this book is reading partition {', '.join(unread)} of "
            f"{self._settings.topic(EVENTS)}. Is a worker with another --db in the group "
            f"{self._settings.group}? Each book needs its own LOANLIFE_KAFKA_GROUP and "
            "LOANLIFE_KAFKA_TOPIC_PREFIX"
        )
