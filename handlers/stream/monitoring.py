"""A worker's health and Prometheus metrics. A scrape reads only memory, so it answers in an outage too."""

import json
from datetime import date
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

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

logger = structlog.get_logger()


class Monitor:
    def __init__(self) -> None:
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
        self._outbox = gauge("outbox_notices", "Notices waiting to be sent")
        self._day_ends = gauge("day_ends_waiting", "Day-ends waiting for the book to catch up")
        self._business_date = gauge("business_date_seconds", "The last closed day, as a Unix time")
        self._behind = gauge("business_date_behind", "1 while the business date is overdue")
        self._set_aside = gauge("borrowers_set_aside", "Borrowers whose events cannot be worked out")
        gauge("healthy", "1 unless starting or waiting out a fault").set_function(lambda: not self._faults)
        self._faults = {READING: _STARTING}
        self._book: Row = {}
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
        for each in feed["partitions"]:
            self._lag.labels(each["partition"]).set(each["lag"])
        self._outbox.set(feed["outbox_depth"])
        self._day_ends.set(feed["day_ends_waiting"])
        self._business_date.set((closed - _EPOCH) * 86_400 if closed else 0)
        self._behind.set(behind)
        self._set_aside.set(set_aside)
        shown = {name: feed[name] for name in ("lag", "outbox_depth", "day_ends_waiting")}
        self._book = shown | {"closed_through": iso_or_none(closed or None), "business_date_behind": behind}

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
        failing = sorted(self._faults.copy())
        body = json.dumps({"ok": not failing, "failing": failing, **self._book}).encode()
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
