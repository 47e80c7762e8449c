"""The worker: it stores its topics' events, closes days, and sends notices and alerts."""

import gc
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from datetime import time as time_of_day
from pathlib import Path
from threading import Event, Lock, Thread
from typing import TypeVar

import structlog

from events.errors import LoanlifeError, StoreError, StoreRefusedError
from events.kafka.cluster import BrokerError, Cluster, RefusedError
from events.kafka.messages import Offsets, Partition
from events.kafka.sender import Sender
from events.kafka.settings import KafkaSettings
from events.models.notices import EVENTS, NOTICE_TOPICS, Outgoing
from events.sources.changes import RegistryError
from events.sources.source import NO_SOURCES, Sources
from events.values import iso
from handlers.feed import intake, mapping, ownership, provisional, shards, standing, timetable, topic_checks
from handlers.feed.intake import Stretch
from handlers.feed.relay import relay
from handlers.stream import faust_app
from handlers.stream.monitoring import Monitor
from handlers.wiring import Store, open_store

T = TypeVar("T")

_WATCH_SECONDS = 1
_OUTBOX_SECONDS = 0.1
_SHARDS_SECONDS = 0.25
_ALERTS_SECONDS = 30
_LONGEST_RETRY_SECONDS = 2
_ACKNOWLEDGEMENT_SECONDS = 30
_HANDOVER_SECONDS = 2
_TRIES_OF_A_REFUSED_STATEMENT = 3
# Under a backlog, provisional figures would be stale before they were read.
_PROVISIONAL_SECONDS_IN_A_BACKLOG = 1

logger = structlog.get_logger()


@dataclass(frozen=True)
class Options:
    db: str
    rulebook: str | None
    day_end_at: time_of_day | None
    behind_after_days: int
    from_start: bool
    routes: Path | None
    allow_future: bool
    take_over: bool = False
    sources: Sources = NO_SOURCES


class _StoppingError(Exception):
    """Work was being retried when the worker was told to stop."""


class Worker:
    _store: Store
    _turn: AbstractContextManager[object]

    def __init__(self, settings: KafkaSettings, options: Options, monitor: Monitor) -> None:
        self.settings, self.monitor, self._options = settings, monitor, options
        self._cluster = Cluster(settings)
        self._sender = Sender(settings, _ACKNOWLEDGEMENT_SECONDS, self._may_send)
        self._stop, self._news = Event(), Event()
        self._failure: BaseException | None = None
        # A shard's notices are sent by the one worker that holds it, so that they leave in order.
        self._sends_for, self._sends_until, self._sending = set[int](), 0.0, Lock()
        self._held: set[Partition] = set()
        self._sources = options.sources.topics
        self.topics = [settings.topic(EVENTS)]
        self._ends: Offsets = {}
        # The leader's epoch in which each partition was last found to hold what the book read from it.
        self._epochs: dict[Partition, int] = {}
        self._watched: dict[Partition, int] = {}
        self._has_sent, self._behind = False, False
        self._closed, self._closing_since = 0, 0.0
        self._neglect = topic_checks.Neglect(settings)
        self._backlog, self._provisional_at = False, 0.0

    def run(self) -> None:
        """Until SIGTERM or SIGINT. A second signal ends the process at once, which is as safe."""
        for each in (signal.SIGTERM, signal.SIGINT):
            signal.signal(each, self._on_signal)
        # A batch makes many objects and no cycles, so frequent collections would only rescan the imports.
        gc.freeze()
        gc.set_threshold(50_000)
        with suppress(_StoppingError), self._open_store() as self._store:
            # SQLite has no queue for writers, so a busy one would starve the others.
            self._turn = Lock() if self._store.path else nullcontext()
            self._retried("start", self._begin)
            logger.info("started", topic=", ".join(self.topics), book=self._store.name)
            self._repeat("measuring", self._measure, lambda: self._stop.wait(_WATCH_SECONDS))
            self._repeat("watching", self._watch, lambda: self._stop.wait(_WATCH_SECONDS))
            self._repeat("sending", self._send, self._wait_for_news)
            self._repeat("closing", self._close_shards, lambda: self._stop.wait(_SHARDS_SECONDS))
            if self._options.routes:
                self._repeat("alerting", self._alert, lambda: self._stop.wait(_ALERTS_SECONDS))
            try:
                faust_app.follow(self)
            finally:
                self._stop.set()
        if self._failure:
            raise self._failure
        logger.info("stopped")

    def _begin(self) -> None:
        options = self._options
        topic_checks.begin(self._store, self._cluster, options.from_start, self._sources, options.take_over)
        mapping.note_file(self._store, options.sources)
        self._take_up_sources()

    def _take_up_sources(self) -> None:
        if missing := [topic for topic in self._sources if topic not in self.topics]:
            found = topic_checks.take_up(self._store, self._cluster, missing)
            self.topics = list(dict.fromkeys(self.topics + found))
        self.monitor.note_missing([topic for topic in missing if topic not in self.topics])

    def _on_signal(self, number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        Thread(target=self._stop.set).start()  # the interrupted code may hold the event's lock

    def _open_store(self) -> Store:
        db, rulebook = self._options.db, self._options.rulebook
        if db.startswith("postgres") and "://" in db:
            return self._retried("start", lambda: open_store(db, rulebook))
        return open_store(db, rulebook)  # a file that cannot be opened will not come back

    def _retried(self, task: str, work: Callable[[], T]) -> T:
        """For as long as the database or the broker is down."""
        pause, refusals = 0.1, 0
        while True:
            try:
                # A mail server may take its time, and has its own record of failures.
                with nullcontext() if task == "alerting" else self.monitor.timing(task):
                    done = work()
            except (StoreError, BrokerError, RefusedError, RegistryError) as error:
                # Later on, a refusal may come from a broker that is restarting.
                if isinstance(error, RefusedError) and task == "start":
                    raise
                refusals += isinstance(error, StoreRefusedError)
                if refusals == _TRIES_OF_A_REFUSED_STATEMENT:
                    raise
                if isinstance(error, BrokerError):
                    self._epochs = {}  # a broker may come back with less than it had
                self.monitor.failing(task, str(error))
                if self._stop.wait(pause):
                    raise _StoppingError from None
                pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            else:
                self.monitor.working(task)
                return done

    def _repeat(self, task: str, work: Callable[[], bool | None], rest: Callable[[], object]) -> None:
        """In a thread. `work` returns True while it has more to do. Any other error stops the worker."""

        def loop() -> None:
            try:
                while not self.stopping:
                    if not self._retried(task, work):
                        rest()
            except Exception as error:
                if not self.stopping:
                    self._failure = error
                self._stop.set()

        Thread(target=loop, name=task, daemon=True).start()

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    def hold(self, partitions: set[Partition]) -> None:
        self._sends_until = time.monotonic() + _HANDOVER_SECONDS
        self._held = partitions
        if partitions:
            logger.info("holding partitions", partitions=list(map(str, sorted(partitions))))
        if not self._sends_for <= self._shards and self._sending.acquire(timeout=2 * _HANDOVER_SECONDS):
            self._sending.release()

    @property
    def _shards(self) -> set[int]:
        own = self.settings.topic(EVENTS)
        held = {each.number for each in self._held if each.topic == own}
        return set(shards.of_partitions(held, sum(each.topic == own for each in self._watched)))

    def _may_send(self) -> bool:
        return self._sends_for <= self._shards or time.monotonic() < self._sends_until

    def _close_shards(self) -> bool:
        own, started = self._shards, time.monotonic()

        def go_on(done: int) -> bool:
            self.monitor.progressing("Closing days", done, None)
            return not self.stopping and own <= self._shards

        if worked := shards.close_own(self._store, own, go_on):
            self._closing_since = self._closing_since or started
            self._close_days()
        return worked

    def offsets(self) -> Offsets:
        def work() -> Offsets:
            self._check_after_elections(
                {each: end.epoch for each, end in self._cluster.ends(self._held).items()}
            )
            return intake.stored_offsets(self._store)

        return self._retried("storing", work)

    def _check_after_elections(self, epochs: dict[Partition, int]) -> None:
        if elected := {each: epoch for each, epoch in epochs.items() if self._epochs.get(each) != epoch}:
            topic_checks.check_last_messages(self._store, self._cluster, elected)
            self._epochs = self._epochs | elected

    def _has_the_same_leaders(self, stretches: list[Stretch]) -> bool:
        """Only a new leader can have another log, so messages fetched under the old ones follow on."""
        ends = self._cluster.ends(each.partition for each in stretches)
        return all(self._epochs.get(each) == end.epoch for each, end in ends.items())

    def store(self, stretches: list[Stretch], more_waiting: bool) -> Offsets:
        """Returns where the partitions now stand. One that is left out must be read again."""
        if not self._retried("storing", lambda: self._has_the_same_leaders(stretches)):
            return {}

        def ends() -> Offsets:
            self._take_up_sources()
            return topic_checks.checked(self._store, self._cluster).ends

        def work() -> intake.Stored:
            with self._turn, self.monitor.batch_seconds.time():
                return intake.store_messages(self._store, stretches, ends, self._options.sources)

        stored = self._retried("storing", work)
        self.monitor.count(stored.result)
        for warning in self._options.sources.warnings.take():
            logger.warning(warning)
        self._backlog = more_waiting
        self._retried("storing", self._close_days)
        self._news.set()
        return stored.offsets

    def _close_days(self) -> None:
        with self._turn:
            started = self._closing_since or time.monotonic()
            closed = intake.close_ripe_days(self._store, self._options.allow_future, self.monitor.progressing)
        if closed:
            self._closing_since = 0.0
            self.monitor.count(closed.result)
            if closed.through > closed.before:
                self.monitor.day_end_seconds.set(seconds := time.monotonic() - started)
                logger.info("closed", through=iso(closed.through), seconds=round(seconds, 3))

    def _watch(self) -> None:
        try:
            self._watch_topic()
        except (BrokerError, RefusedError):
            self._watch_book()  # an outage is when the business date falls behind and the outbox fills
            raise
        self._watch_book()

    def _watch_topic(self) -> None:
        store, options, now = self._store, self._options, timetable.now_in_zone()
        self._take_up_sources()
        ends, epochs = topic_checks.checked(store, self._cluster)
        # With nothing to read, no batch would bring a new leader to light.
        if elected := [each for each in self._held if self._watched.get(each) != epochs.get(each)]:
            topic_checks.check_last_messages(store, self._cluster, elected)
        self._watched = epochs
        # Only its own, or it would hold up one worker's batch while waiting for another's.
        mine = {each: end for each, end in ends.items() if each in self._held}
        with self._turn:
            standing.note_ends(store, mine)
            if options.day_end_at is not None:
                timetable.schedule(store, timetable.last_day_due(options.day_end_at, now), ends)
        if fault := self._neglect.fault(store, ends.keys(), self._held):
            self.monitor.failing("sharing", fault)
        else:
            self.monitor.working("sharing")

    def _watch_book(self) -> None:
        store, options, now = self._store, self._options, timetable.now_in_zone()
        self._close_days()
        with self._turn:
            self._behind = timetable.keep_alert(store, now.toordinal(), options.behind_after_days)
        self._note_standing()

    def _measure(self) -> None:
        """It only reads, so it goes on while every writer waits."""
        with suppress(BrokerError, RefusedError):  # the watch reports these
            ends = self._cluster.ends(self._watched)
            self._ends = {each: end.offset for each, end in ends.items()}
        self._note_standing()

    def _note_standing(self) -> None:
        feed, closed, quarantined = standing.standing(self._store, self._ends)
        if closed != self._closed:  # perhaps by another worker
            self._closed, self._closing_since = closed, 0.0
        self.monitor.note_book(feed, closed, self._behind, quarantined)

    def _send(self) -> bool:
        with self._sending:
            self._sends_for = own = self._shards
            if not own:
                return False
            announced = self._announce(own)
            try:
                sent = relay(self._store, self._send_as_the_owner, self._turn, own)
            except BrokerError:
                if not own <= self._shards:
                    return False
                self._cluster.create_topics(NOTICE_TOPICS)  # in case one was deleted
                raise
        self.monitor.notices.inc(sent)
        return bool(announced or sent)

    def _send_as_the_owner(self, notices: Sequence[Outgoing]) -> None:
        # Topics that were empty at the start may have found another owner since.
        if not self._has_sent:
            ownership.claim(self._store, self._cluster)
            self._has_sent = True
        self._sender.send(notices)

    def _announce(self, own: set[int]) -> int:
        if self._backlog and time.monotonic() < self._provisional_at:
            return 0
        if not provisional.any_due(self._store, own):
            return 0
        with self._turn:
            announced = self._store.write(lambda db: provisional.announce_due(db, own), shared=True)
        self._provisional_at = time.monotonic() + _PROVISIONAL_SECONDS_IN_A_BACKLOG
        return announced

    def _wait_for_news(self) -> None:
        """Another process's notices are found by looking again."""
        if not self._news.wait(_OUTBOX_SECONDS) and time.monotonic() > self._provisional_at:
            self._backlog = False
        self._news.clear()

    def _alert(self) -> None:
        from handlers.delivery import deliver_due

        try:
            deliver_due(self._store, self._options.routes)
        except LoanlifeError as error:
            logger.error(f"alerts were not delivered: {error}")
