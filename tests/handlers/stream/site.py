"""One lender's installation: topics of its own on the broker, a book, and real worker processes."""

import json
import subprocess
import time
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, build_opener

from confluent_kafka import Consumer, Producer, TopicPartition

from events.kafka.cluster import Cluster
from events.kafka.messages import Partition
from events.kafka.settings import kafka_settings
from examples.risk_dashboard import TOPICS, View
from handlers import Book, classify
from projections.event_log import log
from projections.notices import outbox
from projections.operations import offsets
from projections.reading.stream import feed_health
from tests.handlers.stream.broker import free_port
from tests.handlers.stream.listener import assert_same_figures

USER, PASSWORD = "feed", "s3cret-of-the-tests"


def places(by_number, topic="loan.events"):
    return {Partition(topic, number): offset for number, offset in by_number.items()}


def until(condition, seconds=300):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return found


class WorkerProcess:
    def __init__(self, loanlife, log_path, *args):
        self.port, self._log_path = free_port(), log_path
        with log_path.open("w") as file:
            self.process = loanlife.start("worker", "--metrics-port", self.port, *args, stderr=file)

    @property
    def log(self):
        return self._log_path.read_text()

    def get(self, path):
        """The status and the text, or None while it is not listening."""
        try:
            with build_opener(ProxyHandler({})).open(
                f"http://127.0.0.1:{self.port}{path}", timeout=30
            ) as page:
                return page.status, page.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()
        except URLError:
            return None

    def metric(self, name):
        lines = (self.get("/metrics") or (0, ""))[1].splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"loanlife_{name} ")), None)

    @property
    def stored(self):
        return self.metric('events_total{outcome="stored"}') or 0

    def until(self, condition):
        def met():
            assert self.process.poll() is None
            return condition()

        try:
            return until(met)
        except AssertionError as error:
            error.add_note(self.log[-3000:])
            raise

    def ready(self):
        self.until(lambda: self.metric("healthy"))
        return self

    def ends(self, status):
        """Its log, once it has ended."""
        assert self.process.wait(120) == status, self.log
        assert "Traceback" not in self.log
        assert "internal error" not in self.log
        return self.log

    def stop(self):
        self.process.terminate()
        return self.ends(0)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Site:
    def __init__(self, broker, loanlife, location, name, partitions=3):
        self.broker, self.loanlife, self.workers = broker, loanlife, []
        self.settings = kafka_settings(broker.address, topic_prefix=name, group=name, partitions=partitions)
        self.topic = self.settings.topic("events")
        loanlife.env |= {
            "LOANLIFE_BROKER": broker.address,
            "LOANLIFE_DB": location,
            "LOANLIFE_KAFKA_TOPIC_PREFIX": name,
            "LOANLIFE_KAFKA_GROUP": name,
            "LOANLIFE_KAFKA_PARTITIONS": str(partitions),
            "LOANLIFE_BEHIND_AFTER_DAYS": "99999",
        }
        self.cluster = Cluster(self.settings)
        self.cluster.create_topics(("events",))
        self.book = Book(location)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
        self.book.close()

    def worker(self, *args):
        log_path = self.loanlife.folder / f"worker{len(self.workers)}.log"
        self.workers.append(WorkerProcess(self.loanlife, log_path, *args))
        return self.workers[-1]

    def producer(self, **settings):
        return Producer(self.broker.client(**{"enable.idempotence": True} | settings))

    def send(self, messages, partition=None, **settings):
        """Events, arrays or bytes: to one partition, or dealt out to all whatever their borrower."""
        producer = self.producer(**settings)
        for number, message in enumerate(messages):
            value = message if isinstance(message, bytes | None) else json.dumps(message)
            producer.produce(self.topic, value, partition=number % 3 if partition is None else partition)
        assert producer.flush(60) == 0

    def run(self, *command):
        subprocess.run([*map(str, command)], cwd=self.loanlife.folder, check=True, timeout=120)

    def read(self, reader):
        with self.book._store.reading() as db:
            return reader(db)

    def logged(self):
        return self.read(log.last_seq)

    def settle(self, *sources):
        """Wait until the book has read the whole topic, closed its days and sent every notice."""
        states = self.cluster.states([self.topic, *sources]).values()
        ends = {each: end for state in states for each, end in state.ends.items()}

        def idle(db):
            feed = feed_health(db)
            busy = (
                feed["outbox_depth"]
                or feed["day_ends_waiting"]
                or outbox.due(db, log.closed_through(db) + 1, 1)
            )
            return offsets.offsets(db) == ends and not busy

        self.workers[-1].until(lambda: self.read(idle))

    def messages(self, name):
        """All that a topic holds now."""
        topic, found = self.settings.topic(name), []
        settings = {"group.id": "tests", "enable.partition.eof": True, "enable.auto.commit": False}
        consumer = Consumer(self.broker.client(**settings, **{"fetch.wait.max.ms": 10}))
        consumer.assign([TopicPartition(topic, number, 0) for number in range(self.settings.partitions)])
        unfinished = set(range(self.settings.partitions))
        while unfinished:
            message = consumer.poll(60)
            unfinished.discard(message.partition()) if message.error() else found.append(message)
        consumer.close()
        return found

    def assert_whole(self, events, as_of):
        """The book equals `classify`, and a consumer of its notices has the book's figures."""
        self.settle()
        assert self.book.closed_through == as_of
        assert list(self.book.accounts()) == classify(events, as_of=as_of) != []
        assert self.book.verify() == []
        view, by_id = View(), {}
        for name in TOPICS:
            for message in self.messages(name):
                notice = json.loads(message.value())
                is_new = notice["notice_id"] not in by_id
                assert by_id.setdefault(notice["notice_id"], notice) == notice
                # The view drops whatever comes out of order, so each must count the first time.
                assert view.apply(name, notice) or not is_new or notice["generation"] < self.generation()
        assert_same_figures(view, self.book)

    def generation(self):
        return self.read(outbox.generation)
