"""Every private name of Faust and Mode that the worker uses. An upgrade of either is checked here."""

from typing import Any, ClassVar

import faust
from faust.transport.drivers import aiokafka as driver
from mode.threads import WorkerThread

_JOIN_SECONDS = 3


class _DaemonThread(WorkerThread):
    def start(self) -> None:
        self.daemon = True  # with the broker down, closing the consumer may never finish
        super().start()

    def stop(self) -> None:
        self.join(_JOIN_SECONDS)


class ConsumerThread(driver.AIOKafkaConsumerThread):
    Worker = _DaemonThread

    @property
    def client(self) -> Any:
        """The aiokafka consumer, or None before it is made."""
        return self._consumer

    @client.setter
    def client(self, consumer: Any) -> None:
        self._consumer = consumer

    def running_client(self) -> Any:
        return self._ensure_consumer()

    @property
    def rebalance_listener(self) -> Any:
        return self._rebalance_listener


class _Consumer(driver.Consumer):
    app: Any

    def _new_consumer_thread(self) -> Any:
        return self.app.ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would report a stream that it does not run as idle."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class App(faust.App):
    """An app whose consumer runs in its own subclass of `ConsumerThread`."""

    ConsumerThread: ClassVar[type[ConsumerThread]]

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    @property
    def consumer_thread(self) -> Any:
        consumer: Any = self.consumer
        return consumer._thread
