"""The book's topics: making them, and asking where they stand."""

import logging
import time
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import confluent_kafka.admin
from confluent_kafka import KafkaError, KafkaException, Producer, TopicCollection, TopicPartition

from events.errors import LoanlifeError
from events.kafka.settings import KafkaSettings
from events.models.notices import EVENTS, NOTICE_TOPICS, POSITIONS

_api: Any = confluent_kafka.admin  # its annotations are incomplete

# Room for the longest message that a worker reads.
MOST_BATCH_BYTES = 4_200_000
_DAY_MS = 86_400_000
_TOPIC_CONFIG: dict[str, dict[str, object]] = {
    EVENTS: {"cleanup.policy": "delete", "retention.ms": 30 * _DAY_MS, "max.message.bytes": MOST_BATCH_BYTES},
    POSITIONS: {"cleanup.policy": "compact"},
}
_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INVALID_REPLICATION_FACTOR,
    KafkaError.POLICY_VIOLATION,
}

# librdkafka reports every failed connection. The error that reaches the caller says it once.
SILENT = logging.Logger("librdkafka", logging.CRITICAL + 1)


class BrokerError(LoanlifeError):
    """The cluster could not be reached or did not answer. The same work can be tried again."""


class RefusedError(LoanlifeError):
    """The cluster said no, and will again until a setting or a permission changes."""


class TopicState(NamedTuple):
    topic_id: str
    # By partition.
    starts: dict[int, int]
    ends: dict[int, int]


class _Topic(NamedTuple):
    topic_id: str
    partitions: list[int]


class Cluster:
    def __init__(self, settings: KafkaSettings, timeout_seconds: float = 10) -> None:
        self.settings = settings
        self._timeout_seconds = timeout_seconds
        self._last_error: Any = None
        self._admin: Any = _api.AdminClient(
            settings.librdkafka() | {"error_cb": self._note, "logger": SILENT}
        )

    def _note(self, error: Any) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error

    def _result(self, future: Future[Any], absent: int | None = None) -> Any:
        """None where the answer is the error `absent`."""
        while True:
            try:
                found = future.result(0.1)
            except TimeoutError:
                self._admin.poll(0)
                if self._last_error and _is_refusal(self._last_error):
                    raise self._failure(self._last_error) from None
            except KafkaException as error:
                if error.args[0].code() == absent:
                    return None
                timed_out = error.args[0].code() == KafkaError._TIMED_OUT
                raise self._failure((timed_out and self._last_error) or error.args[0]) from None
            else:
                self._admin.poll(0)
                self._last_error = None
                return found

    def _failure(self, error: Any) -> LoanlifeError:
        self._last_error = None
        kind = RefusedError if _is_refusal(error) else BrokerError
        return kind(f"Kafka at {self.settings.broker}: {error.str()}")

    def _metadata(self, client: Any, name: str) -> Any:
        """Asks in growing turns, so that a refusal is reported without the whole wait."""
        for share in (0.1, 0.2, 0.3, 0.4):
            try:
                found = client.list_topics(self.settings.topic(name), share * self._timeout_seconds)
            except KafkaException as error:
                self._admin.poll(0)
                reason = self._last_error or error.args[0]
                if _is_refusal(reason):
                    break
            else:
                self._admin.poll(0)
                self._last_error = None
                return found
        raise self._failure(reason)

    @cached_property
    def is_mock(self) -> bool:
        """librdkafka's mock cluster has no controller, so it cannot make or describe a topic.

        It is known by name: a real cluster that is between controllers must be waited for.
        """
        return str(self._metadata(self._admin, EVENTS).cluster_id).startswith("mockCluster")

    def _describe(self, name: str) -> _Topic | None:
        topic = self.settings.topic(name)
        if self.is_mock:
            # Its topics last as long as it does, so its own id serves as theirs.
            listed = self._metadata(self._admin, name)
            numbers = list(listed.topics[topic].partitions)
            return _Topic(listed.cluster_id, numbers) if numbers else None
        asked = self._admin.describe_topics(TopicCollection([topic]), request_timeout=self._timeout_seconds)
        found = self._result(asked[topic], absent=KafkaError.UNKNOWN_TOPIC_OR_PART)
        return found and _Topic(str(found.topic_id), [each.id for each in found.partitions])

    def create_topics(self, names: tuple[str, ...] = (EVENTS, *NOTICE_TOPICS)) -> list[str]:
        """Make those that are missing, and return their names. One that exists is left as it is."""
        if missing := [name for name in names if self._describe(name) is None]:
            (self._create_by_asking if self.is_mock else self._create)(missing)
        # A broker learns of a new topic a moment after the controller has made it.
        give_up = time.monotonic() + self._timeout_seconds
        while not all(map(self._is_served, missing)) and time.monotonic() < give_up:
            time.sleep(0.05)
        return [self.settings.topic(name) for name in missing]

    def _create(self, names: list[str]) -> None:
        settings = self.settings
        topics = [
            _api.NewTopic(
                settings.topic(name),
                settings.partitions,
                settings.replicas or -1,
                config={key: str(value) for key, value in _TOPIC_CONFIG.get(name, {}).items()},
            )
            for name in names
        ]
        for future in self._admin.create_topics(topics, request_timeout=self._timeout_seconds).values():
            self._result(future, absent=KafkaError.TOPIC_ALREADY_EXISTS)

    def _create_by_asking(self, names: list[str]) -> None:
        """The mock makes a topic, with settings of its own, when a producer first asks about it."""
        producer = Producer(self.settings.librdkafka() | {"allow.auto.create.topics": True, "logger": SILENT})
        for name in names:
            self._metadata(producer, name)

    def _is_served(self, name: str) -> bool:
        try:
            return bool(self.events_topic() if name == EVENTS else self._describe(name))
        except BrokerError:
            return False

    def events_topic(self) -> TopicState | None:
        """None where there is no such topic. The ends include transactions that are still open."""
        if (found := self._describe(EVENTS)) is None:
            return None
        partitions = [TopicPartition(self.settings.topic(EVENTS), number) for number in found.partitions]
        starts = self._offsets(partitions, _api.OffsetSpec.earliest())
        return TopicState(found.topic_id, starts, self._offsets(partitions, _api.OffsetSpec.latest()))

    def _offsets(self, partitions: list[Any], at: Any) -> dict[int, int]:
        asked = self._admin.list_offsets(dict.fromkeys(partitions, at), request_timeout=self._timeout_seconds)
        return {partition.partition: self._result(future).offset for partition, future in asked.items()}

    def compacts_events(self) -> bool:
        """False too where this user may not read the topic's settings."""
        if self.is_mock:
            return False
        topic = _api.ConfigResource("topic", self.settings.topic(EVENTS))
        asked = self._admin.describe_configs([topic], request_timeout=self._timeout_seconds)
        config = self._result(asked[topic], absent=KafkaError.TOPIC_AUTHORIZATION_FAILED)
        return bool(config) and "compact" in config["cleanup.policy"].value


def _is_refusal(error: Any) -> bool:
    # A broker that stops during a handshake is reported under the same codes as one that refuses it.
    if error.code() == KafkaError._SSL:
        return "certificate" in error.str()
    cut_off = error.code() == KafkaError._AUTHENTICATION and "Broker transport failure" in error.str()
    return error.code() in _REFUSALS and not cut_off
