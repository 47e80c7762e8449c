"""An idempotent producer that waits for every replica's acknowledgement."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from confluent_kafka import KafkaException, Producer

from events.kafka.cluster import MOST_BATCH_BYTES, BrokerError, connect
from events.kafka.settings import KafkaSettings
from events.models.notices import Outgoing

_PRODUCER = {
    "enable.idempotence": True,
    "acks": "all",
    # A message that failed alone would let later ones overtake it. So none times out, and a failure ends
    # the producer: what a partition received is always the first part of what was sent to it.
    "message.timeout.ms": 0,
    "enable.gapless.guarantee": True,
    "partitioner": "murmur2_random",  # as the Java client
    "compression.type": "lz4",
    "message.max.bytes": MOST_BATCH_BYTES,
    "batch.size": 500_000,
    "queue.buffering.max.kbytes": 16_384,
    "linger.ms": 5,
}


class Sender:
    def __init__(
        self, settings: KafkaSettings, patience_seconds: float, wanted: Callable[[], bool] = lambda: True
    ) -> None:
        """Gives up after `patience_seconds` with no acknowledgement, or once it is no longer `wanted`."""
        self._settings, self._patience_seconds, self._wanted = settings, patience_seconds, wanted
        self._producer: Any = None
        self._failure: str | None = None
        self._heard_at = 0.0

    def send(self, messages: Iterable[Outgoing]) -> None:
        """Returns once all are acknowledged. After a failure, the next call starts afresh."""
        if self._producer is None:
            self._producer = connect(Producer, self._settings, _PRODUCER | {"on_delivery": self._heard})
        self._failure = None
        try:
            for topic, key, value in messages:
                self._produce(self._settings.topic(topic), key.encode(), value)
            self._heard_at = time.monotonic()
            while self._producer.flush(0.1) or self._failure:
                self._check()
        except KafkaException as error:
            self._abandon()
            raise self._error(error.args[0].str()) from None
        except BaseException:
            self._abandon()
            raise

    def _produce(self, topic: str, key: bytes, value: bytes) -> None:
        waiting = False
        while True:
            try:
                self._producer.produce(topic, value, key)
                return
            except BufferError:
                if not waiting:
                    waiting, self._heard_at = True, time.monotonic()
                self._producer.poll(0.1)
                self._check()

    def _heard(self, error: Any, message: Any) -> None:
        self._heard_at = time.monotonic()
        if error and not self._failure:
            self._failure = f"{message.topic()}: {error.str()}"

    def _check(self) -> None:
        if self._failure:
            raise self._error(self._failure)
        if not self._wanted():
            raise self._error("the sending was called off")
        if time.monotonic() - self._heard_at > self._patience_seconds:
            raise self._error(f"nothing was acknowledged for {self._patience_seconds:g} seconds")

    def _error(self, what: str) -> BrokerError:
        return BrokerError(f"Kafka at {self._settings.broker}: {what}")

    def _abandon(self) -> None:
        producer, self._producer = self._producer, None
        producer.purge(blocking=False)
