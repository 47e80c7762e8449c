"""librdkafka's mock cluster, which has no controller to make or describe a topic. It needs no Java."""

import json

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from events.kafka.cluster import SILENT, BrokerError, Cluster
from events.kafka.settings import kafka_settings
from handlers import Book, classify
from handlers.feed import topic_checks
from tests.handlers.stream.broker import free_port
from tests.handlers.stream.site import places, until
from tests.support.story import monthly


class MockCluster:
    def __init__(self, brokers=1):
        self.producer = Producer({"test.mock.num.brokers": brokers, "logger": SILENT})
        broker = self.producer.list_topics(timeout=60).brokers[1]
        self.address = f"{broker.host}:{broker.port}"
        self.cluster = Cluster(kafka_settings(self.address))


def test_publish_and_two_workers_need_only_the_address(loanlife, story):
    mock = MockCluster(brokers=3)
    story.open("2021-01-01", monthly("2021-03-31", 10, 1000))
    file = loanlife.write([*story.events, {"event_id": "close", "type": "day_end", "date": "2021-06-29"}])
    loanlife("publish", file, "--broker", mock.address)
    workers = [loanlife.start("worker", "--broker", mock.address, "--db", "book.db") for _ in range(2)]
    consumer = Consumer({"bootstrap.servers": mock.address, "group.id": "tests", "logger": SILENT})

    def official_position():
        assert [each.poll() for each in workers] == [None, None]
        message = consumer.poll(0.1)
        notice = message and json.loads(message.value())
        return notice and not notice["provisional"] and notice

    try:
        mock.producer.list_topics("loan.positions", 60)
        consumer.assign([TopicPartition("loan.positions", number, 0) for number in range(4)])
        notice = until(official_position)
    finally:
        consumer.close()
        for each in workers:
            each.kill()
            each.wait()
    assert (notice["as_of"], notice["asset_class"]) == ("2021-06-29", "substandard")
    with Book(loanlife.folder / "book.db") as book:
        assert list(book.accounts()) == classify(story.events, as_of="2021-06-29")


def test_topics_are_made_once_and_each_partition_has_its_own_end():
    mock = MockCluster(brokers=3)
    assert mock.cluster.states(["loan.events"]) == {}
    assert (len(mock.cluster.create_topics()), mock.cluster.create_topics()) == (6, [])
    for partition in (1, 3, 3):
        mock.producer.produce("loan.events", b"{}", partition=partition)
    assert mock.producer.flush(60) == 0
    assert mock.cluster.states(["loan.events"])["loan.events"].ends == places({0: 0, 1: 1, 2: 0, 3: 2})


def test_another_mock_is_not_taken_for_the_one_that_was_read(tmp_path):
    first, second = MockCluster(), MockCluster()
    with Book(tmp_path / "book.db") as book:
        topic_checks.begin(book._store, first.cluster, from_start=False)
        second.cluster.create_topics()
        with pytest.raises(topic_checks.LostEventsError, match="on another cluster"):
            topic_checks.begin(book._store, second.cluster, from_start=False)


def test_a_broker_that_is_down_is_not_taken_for_a_mock():
    cluster = Cluster(kafka_settings(f"127.0.0.1:{free_port()}"), timeout_seconds=0.5)
    with pytest.raises(BrokerError):
        cluster.create_topics()
