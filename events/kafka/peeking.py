"""Reading a few messages by their offsets. It joins no group and commits nothing."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from confluent_kafka import Consumer, KafkaError, TopicPartition

from events.kafka.cluster import BrokerError, Cluster, ForbiddenError
from events.kafka.messages import Message, Partition

_FORBIDDEN = KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED
_RUN_OUT = KafkaError._PARTITION_EOF, KafkaError._AUTO_OFFSET_RESET
_CONSUMER = {
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
    "isolation.level": "read_committed",
    "fetch.wait.max.ms": 10,
    "queued.max.messages.kbytes": 4096,
}


def between(cluster: Cluster, spans: Mapping[Partition, range]) -> Iterator[tuple[Partition, Message]]:
    """The committed messages at these offsets."""
    if not (unfinished := {partition: span for partition, span in spans.items() if span}):
        return
    # The client insists on a group's name, and the worker's own is the one that its user may mention.
    consumer: Any = cluster.connect(Consumer, _CONSUMER | {"group.id": cluster.settings.group})
    with closing(consumer):
        consumer.assign([TopicPartition(*partition, span.start) for partition, span in unfinished.items()])
        heard_at = time.monotonic()
        while unfinished:
            if (found := consumer.poll(0.1)) is None:
                if time.monotonic() - heard_at > cluster.timeout_seconds:
                    raise BrokerError(f"Kafka at {cluster.settings.broker}: no answer from {min(unfinished)}")
                continue
            heard_at, partition = time.monotonic(), Partition(found.topic(), found.partition())
            if (error := found.error()) and error.code() not in _RUN_OUT:
                kind = ForbiddenError if error.code() in _FORBIDDEN else BrokerError
                raise kind(f"Kafka at {cluster.settings.broker}: {error.str()}")
            if (span := unfinished.get(partition)) is None:
                continue
            if not error and found.offset() in span:
                yield partition, _message(found)
            if error or found.offset() >= span[-1]:
                del unfinished[partition]
                consumer.pause([TopicPartition(*partition)])


def latest(cluster: Cluster, topics: list[str], each: int) -> list[tuple[Partition, Message]]:
    """What is at the last `each` offsets of every partition, oldest first."""
    spans = {
        partition: range(max(state.starts[partition], end - each), end)
        for state in cluster.states(topics).values()
        for partition, end in state.ends.items()
    }
    found = list(between(cluster, spans))
    # Within a partition the offsets give the order, whatever the producers' clocks said.
    newest: dict[Partition, int] = {}
    times = []
    for partition, message in found:
        newest[partition] = max(newest.get(partition, 0), message.timestamp_ms)
        times.append(newest[partition])
    return [found[place] for place in sorted(range(len(found)), key=times.__getitem__)]


def _message(found: Any) -> Message:
    return Message(found.offset(), found.value(), found.key(), found.timestamp()[1], found.headers() or ())
