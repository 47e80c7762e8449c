"""A worker's health and Prometheus metrics. A scrape reads only memory, so it answers in an outage too."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread, get_ident

import structlog
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from events.errors import LoanlifeError
from events.rows import Row
from events.values import Day, iso_or_none
from handlers.ingest.batches import Ingested

_EPOCH = date(1970, 1, 1).toordinal()
READING = "reading"
_STARTING = "starting"
# Work that shows no progress for this long makes the worker unhealthy, whatever holds it up.
STALL_SECONDS = 15

logger = structlog.get_logger()


class Monitor:
    def __init__(self, own_topic: str = "") -> None:
        self._own_topic = own_topic
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"loanlife_{name}", meaning, labels, registry=registry)

        self._events = Counter(
            "loanlife_events", "Events read by this worker", ["outcome"], registry=registry
        )
        self.notices = Counter("loanlife_notices", "Notices sent by this worker", registry=registry)
        self.batch_seconds = Histogram("loanlife_batch_seconds", "Time to store a batch", registry=registry)
        self.day_end_seconds = gauge("day_end_seconds", "Time taken by this worker's last day-end")
        self._lag = gauge("lag_messages", "Messages in the topic that are not in the book", "partition")
        self._source_lag = gauge("source_lag_messages", "The same for a source", "topic", "partition")
        self._missing = gauge("source_topics_missing", "Topics in the sources file that do not exist")
        self._outbox = gauge("outbox_notices", "Notices waiting to be sent")
        self._day_ends = gauge("day_ends_waiting", "Day-ends waiting for the book to catch up")
        self._business_date = gauge("business_date_seconds", "The last closed day, as a Unix time")
        self._behind = gauge("business_date_behind", "1 while the business date is overdue")
        self._set_aside = gauge("borrowers_set_aside", "Borrowers whose events cannot be worked out")
        gauge("healthy", "1 unless starting, stalled or waiting out a fault").set_function(
            lambda: not self._failing()
        )
        self._faults = {READING: _STARTING}
        self._book: Row = {}
        self._missing_topics: list[str] = []
        # What each thread is doing and since when; and since when each partition with a lag has stood where.
        self._in_hand: dict[int, tuple[str, float]] = {}
        self._stood: dict[tuple[str, int], tuple[int, float]] = {}
        self._progress_at = 0.0
        self._warned: set[str] = set()
        self.count(Ingested())

    def count(self, result: Ingested) -> None:
        for outcome in ("stored", "repeated", "rejected"):
            self._events.labels(outcome).inc(getattr(result, outcome))
        for rejection in result.rejections:
            logger.warning(f"rejected: {rejection}")
        for warning in result.warnings:
            # Once for each field, wherever it was seen.
            if (about := warning.partition(": ")[2]) not in self._warned and len(self._warned) < 1000:
                self._warned.add(about)
                logger.warning(warning)

    def note_book(self, feed: Row, closed: Day, behind: bool, set_aside: int) -> None:
        self._note_lags(feed["partitions"])
        self._outbox.set(feed["outbox_depth"])
        self._day_ends.set(feed["day_ends_waiting"])
        self._business_date.set((closed - _EPOCH) * 86_400 if closed else 0)
        self._behind.set(behind)
        self._set_aside.set(set_aside)
        shown = {name: feed[name] for name in ("lag", "outbox_depth", "day_ends_waiting")}
        self._book = shown | {"closed_through": iso_or_none(closed or None), "business_date_behind": behind}

    def _note_lags(self, partitions: list[Row]) -> None:
        now, stood = time.monotonic(), {}
        for each in partitions:
            place, at = (each["topic"], each["partition"]), each["next_offset"]
            is_own = each["topic"] == self._own_topic
            (self._lag.labels(each["partition"]) if is_own else self._source_lag.labels(*place)).set(
                each["lag"]
            )
            if each["lag"]:
                was = self._stood.get(place)
                stood[place] = was if was and was[0] == at else (at, now)
        self._stood = stood

    def note_missing(self, topics: list[str]) -> None:
        """No fault, because a connector makes an empty table's topic only with its first row."""
        for topic in sorted(set(topics) - set(self._missing_topics)):
            logger.warning(f"{topic} does not exist; it will be followed once it does")
        self._missing_topics = topics
        self._missing.set(len(topics))

    @contextmanager
    def timing(self, task: str) -> Iterator[None]:
        self._in_hand[get_ident()] = task, time.monotonic()
        try:
            yield
        finally:
            self._in_hand.pop(get_ident(), None)

    def progressing(self, *_: object) -> None:
        """A long day-end holds up all else, and is no stall while it moves."""
        self._progress_at = time.monotonic()

    def _failing(self) -> list[str]:
        """Worked out on being asked, so that it needs nothing of a thread that may be stuck."""
        failing, long_ago = set(self._faults.copy()), time.monotonic() - STALL_SECONDS
        if self._progress_at < long_ago:
            failing.update(task for task, since in self._in_hand.copy().values() if since < long_ago)
            failing.update("progress" for _, since in self._stood.values() if since < long_ago)
        return sorted(failing)

    def failing(self, task: str, fault: str) -> None:
        if self._faults.get(task, _STARTING) == _STARTING:
            logger.warning(f"waiting to try again: {fault}", task=task)
        self._faults[task] = fault

    def working(self, task: str) -> None:
        if fault := self._faults.pop(task, None):
            logger.info("ready" if fault == _STARTING else "working again", task=task)

    def page(self, path: str) -> tuple[HTTPStatus, str, bytes]:
        if path == "/metrics":
            return HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest(self._registry)
        if path != "/healthz":
            return HTTPStatus.NOT_FOUND, "text/plain", b"Use /healthz or /metrics.\n"
        # The faults' own words name hosts and users, so they stay in the log.
        failing = self._failing()
        body = json.dumps(
            {"ok": not failing, "failing": failing, **self._book, "missing_topics": self._missing_topics}
        ).encode()
        return HTTPStatus.SERVICE_UNAVAILABLE if failing else HTTPStatus.OK, "application/json", body

    def serve(self, host: str, port: int) -> None:
        page = self.page

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                status, kind, body = page(self.path.partition("?")[0])
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: object) -> None:
                """A line for every scrape would bury the log."""

        class Server(ThreadingHTTPServer):
            def handle_error(self, *_: object) -> None:
                """A scraper that hangs up is no fault of the worker's."""

        try:
            server = Server((host, port), Handler)
        except OSError as error:
            raise LoanlifeError(f"Metrics cannot be served on {host}:{port}: {error.strerror}") from None
        Thread(target=server.serve_forever, name="metrics", daemon=True).start()
