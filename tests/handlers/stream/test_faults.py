"""Whatever fails, a book published to Kafka equals `classify` on the same events."""

import json
import sys
import time
from random import Random
from threading import Thread

import pytest

from events.values import to_day
from handlers import Book
from handlers.demo import sample_events
from projections.reading.stream import feed_health
from projections.storage.backup import copy_book
from tests.conftest import ROOT
from tests.handlers.stream.broker import JAVA, classpath
from tests.handlers.stream.site import until

pytestmark = pytest.mark.xdist_group("kafka")
on_postgresql = pytest.mark.stores("postgresql")

AS_OF = "2021-12-15"


def day_end(day):
    return {"event_id": f"close-{day}", "type": "day_end", "date": day}


@pytest.fixture(scope="module")
def events():
    """By date, but with one in twenty late, and a day-end for each month."""
    random, listed = (
        Random(3),
        json.loads(json.dumps(list(sample_events(120, end=to_day(AS_OF))), default=str)),
    )
    listed += [day_end(f"2021-{month:02}-28") for month in range(1, 12)]
    listed.sort(key=lambda event: "2021-10-01" if random.random() < 0.05 else event["date"])
    return [*listed, day_end(AS_OF)]


def parts(events, count):
    size = -(-len(events) // count)
    return [events[start : start + size] for start in range(0, len(events), size)]


def trickle(site, events):
    """Sends in the background for a second or two, so that a fault meets work in hand."""

    def send():
        producer = site.producer()
        for number, event in enumerate(events):
            producer.produce(site.topic, json.dumps(event), partition=number % 3)
            time.sleep(1.5 / len(events))
        producer.flush()

    thread = Thread(target=send)
    thread.start()
    return thread


def test_a_worker_killed_at_random_moments_loses_nothing(site, events):
    random, (from_java, *rest) = Random(7), parts(events, 4)
    site.run(*JAVA, "-cp", classpath(), ROOT / "examples/Producer.java", site.broker.address, site.topic,
             site.loanlife.write(from_java))  # fmt: skip
    site.loanlife.env["LOANLIFE_KAFKA_SESSION_SECONDS"] = "3"
    for part in rest:
        worker = site.worker().ready()
        sending = trickle(site, part)
        worker.until(lambda: worker.stored)  # noqa: B023
        time.sleep(random.random())
        worker.kill()
        sending.join()
    site.worker()
    site.assert_whole(events, AS_OF)
    assert list(site.book.rejects()) == []


@on_postgresql
def test_a_second_worker_joins_and_leaves(site, events):
    alone, joining, together, leaving = parts(events, 4)
    first = site.worker().ready()
    site.send(alone)
    second = site.worker()
    trickle(site, joining).join()
    second.ready()
    site.send(together)
    second.until(lambda: second.stored)
    sending = trickle(site, leaving)
    time.sleep(0.5)
    first.stop()
    sending.join()
    site.assert_whole(events, AS_OF)
    second.stop()


@on_postgresql
def test_the_worker_waits_out_a_database_restart(site, postgres, events):
    before, during, after = parts(events, 3)
    postgres.stop()
    worker = site.worker()
    worker.until(lambda: "waiting to try again" in worker.log)
    postgres.start()
    worker.ready()
    sending = trickle(site, before)
    worker.until(lambda: worker.stored)
    postgres.stop(crash=True)
    sending.join()
    site.send(during)
    worker.until(lambda: "storing" in json.loads(worker.get("/healthz")[1])["failing"])
    assert worker.get("/healthz")[0] == 503
    postgres.start()
    site.send(after)
    site.assert_whole(events, AS_OF)
    worker.ready().stop()


def test_the_worker_waits_out_a_broker_restart(site, broker, events):
    before, from_file, after = parts(events, 3)
    leaver, worker = site.worker(), site.worker()
    leaver.ready(), worker.ready()
    site.send(before)
    worker.until(lambda: worker.stored)
    broker.stop(crash=True)
    leaver.stop()
    worker.until(lambda: not worker.metric("healthy"))
    site.book.ingest(from_file)
    site.book.day_end("2021-09-15")
    assert site.read(feed_health)["outbox_depth"] > 0
    broker.start()
    site.send(after)
    site.assert_whole(events, AS_OF)
    worker.ready().stop()


def test_a_worker_held_up_until_it_leaves_the_group_joins_again(site, events):
    """As after a very long day-end. Here the limit is two seconds."""
    shorten = "import handlers.stream.reader as reader; reader._LONGEST_BATCH_SECONDS = 2"
    site.loanlife.command = [sys.executable, "-c", f"{shorten}; import handlers.__main__"]
    held_up, after = parts(events, 2)
    worker, admin, group = site.worker().ready(), site.broker.admin(), site.settings.group
    with site.book._store.writing():
        site.send(held_up)
        until(lambda: not admin.describe_consumer_groups([group])[group].result().members)
    site.send(after)
    site.assert_whole(events, AS_OF)
    worker.stop()


def test_replaying_the_whole_topic_changes_nothing(site, events):
    site.loanlife("publish", site.loanlife.write(events))
    site.send([b"not json"])
    worker = site.worker()
    site.assert_whole(events, AS_OF)
    worker.stop()
    logged, notices = site.logged(), len(site.messages("positions"))
    again = site.worker("--from-start")
    until(lambda: again.metric('events_total{outcome="repeated"}') == len(events))
    site.assert_whole(events, AS_OF)
    assert (site.logged(), len(site.messages("positions"))) == (logged, notices)
    assert len(site.messages("rejects")) == len(list(site.book.rejects())) == 1


def test_a_restored_book_reads_on_and_its_consumers_follow(site, events, tmp_path):
    backed_up, lost = parts(events, 2)
    site.send(backed_up)
    worker = site.worker()
    site.settle()
    copy_book(site.book._store.path, tmp_path / "backup.db")
    site.send(lost)
    site.settle()
    worker.stop()
    site.book.close()
    site.book = Book(tmp_path / "backup.db")
    before = site.generation()
    site.worker("--db", "backup.db")
    site.assert_whole(events, AS_OF)
    assert site.generation() > before
