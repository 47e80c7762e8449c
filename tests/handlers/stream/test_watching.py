"""What a worker notices by looking each second."""

import json
from contextlib import nullcontext

import pytest

from events.kafka.cluster import BrokerError, Cluster
from events.kafka.settings import kafka_settings
from handlers.feed.topic_checks import Neglect
from handlers.stream.monitoring import Monitor
from handlers.stream.worker import Options, Worker
from projections.operations import offsets
from tests.handlers.stream.broker import free_port
from tests.handlers.stream.site import places


@pytest.fixture
def settings():
    """Of a broker that is down."""
    return kafka_settings(f"127.0.0.1:{free_port()}")


def test_the_business_date_is_watched_while_the_broker_is_down(book, settings):
    book.day_end("2021-04-30")
    worker = Worker(settings, Options("", None, None, 2, False, None, False), Monitor())
    book._store.write(lambda db: offsets.follow(db, "loan.events", "id", {}, 0, 1))
    worker._store, worker._turn, worker._cluster = book._store, nullcontext(), Cluster(settings, 0.2)
    with pytest.raises(BrokerError):
        worker._watch()
    assert [row["kind"] for row in book.alerts()] == ["business_date_behind"]
    assert b"loanlife_business_date_behind 1.0" in worker.monitor.page("/metrics")[2]


def test_partitions_that_went_to_another_book_are_reported(book, settings):
    neglect, times = Neglect(settings), iter(range(1000))

    def look(stamped, held=frozenset({0})):
        book._store.write(lambda db: offsets.note_ends(db, places(dict.fromkeys(stamped, 0)), next(times)))
        return neglect.fault(book._store, places(dict.fromkeys(range(4))), set(places(dict.fromkeys(held))))

    assert not any(look([0, 1, 2, 3]) for _ in range(20))
    assert not any(look([], held=set()) for _ in range(20))
    assert not any(look([0, 2]) for _ in range(settings.session_seconds + 5))
    faults = [look([0, 2]) for _ in range(10)]
    assert "reading partition 1, 3 of loan.events" in faults[-1]
    assert look([0, 1, 2, 3]) is None


def test_a_lag_that_stands_still_or_work_that_hangs_is_unhealthy(monkeypatch):
    monitor, now = Monitor("loan.events"), [1000.0]
    monkeypatch.setattr("handlers.stream.monitoring.time.monotonic", lambda: now[0])
    monitor.working("reading")

    def failing_after(seconds, next_offset, lag):
        now[0] += seconds
        at = {"topic": "loan.events", "partition": 0, "next_offset": next_offset, "lag": lag}
        monitor.note_book(
            {"partitions": [at], "lag": lag, "outbox_depth": 0, "day_ends_waiting": 0}, 0, False, 0
        )
        return json.loads(monitor.page("/healthz")[2])["failing"]

    looks = (0, 5, 0), (60, 5, 3), (60, 6, 2), (20, 6, 2), (1, 8, 0)
    assert [failing_after(*each) for each in looks] == [[], [], [], ["progress"], []]
    with monitor.timing("storing"):
        assert failing_after(20, 8, 0) == ["storing"]
        monitor.progressing()
        assert failing_after(5, 8, 0) == []
