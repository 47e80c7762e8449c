"""Waits on PostgreSQL that no timeout can end.

A statement's timeout cannot tell a frozen server or writer from a long day-end, and TCP's cannot either,
because a frozen process's machine still answers. So whenever a wait grows long, a second connection asks:

- If the server does not answer that either, the waiting connections are cut.
- Each writer leaves a pulse. One that holds this process up and has none is frozen, and is rolled back.
"""

import os
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from threading import Lock, Thread, Timer
from time import monotonic, sleep
from typing import Any
from weakref import WeakSet

import psycopg
import structlog

LOOK_SECONDS = 2.0
FROZEN_SECONDS = 15.0
SILENT_SECONDS = 30.0
_ANSWER_SECONDS = 10
_WRITER = "loanlife writer"
_NOW = "extract(epoch FROM now())"
_PULSE = f"""WITH old AS (DELETE FROM pulses WHERE seen_at < {_NOW} - 86400 AND writer <> %(me)s)
    INSERT INTO pulses VALUES (%(me)s, {_NOW})
    ON CONFLICT (writer) DO UPDATE SET seen_at = excluded.seen_at"""
_END_THE_FROZEN = f"""SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity other
    WHERE pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE application_name = %(me)s)
    AND starts_with(application_name, '{_WRITER} ') AND extract(epoch FROM xact_start) < {_NOW} - %(long)s
    AND NOT EXISTS (SELECT 1 FROM pulses WHERE writer = other.application_name
        AND seen_at >= {_NOW} - %(long)s)"""


class Watched(psycopg.Connection[Any]):
    waiting_since: float | None = None
    writing_since: float | None = None
    was_cut = False

    def wait(self, *args: Any, **options: Any) -> Any:
        """The driver passes every exchange with the server through this."""
        self.waiting_since = monotonic()
        try:
            return super().wait(*args, **options)
        except psycopg.OperationalError:
            if self.was_cut:
                raise psycopg.OperationalError("the server has stopped answering") from None
            raise
        finally:
            self.waiting_since = None

    def is_writing_since(self, time: float) -> bool:
        is_open = not self.closed and self.pgconn.transaction_status != psycopg.pq.TransactionStatus.IDLE
        return is_open and (self.writing_since or time) < time

    def cut(self) -> None:
        self.was_cut = True
        # Closing would free what the waiting thread is using. This only wakes it.
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(self.fileno())) as wire:
            wire.shutdown(socket.SHUT_RDWR)


class Watchdog:
    def __init__(self) -> None:
        self.writer = f"{_WRITER} {secrets.token_hex(8)}"
        self._connections: WeakSet[Watched] = WeakSet()
        self._lock, self._is_watching, self._answered_at = Lock(), False, 0.0

    def connect(self, connect: Callable[[], Watched]) -> Watched:
        connection = connect()
        with self._lock:
            self._connections.add(connection)
            if not self._is_watching:
                self._is_watching = True
                Thread(target=self._watch, args=(connect,), name="watchdog", daemon=True).start()
        return connection

    def _watch(self, connect: Callable[[], Watched]) -> None:
        while True:
            sleep(LOOK_SECONDS)
            with self._lock:
                if not (connections := [each for each in self._connections if not each.closed]):
                    self._is_watching = False
                    return
            self._look(connections, connect)
            del connections

    def _look(self, connections: list[Watched], connect: Callable[[], Watched]) -> None:
        lately = monotonic() - LOOK_SECONDS
        is_writing = any(each.is_writing_since(lately) for each in connections)
        if not is_writing and all((each.waiting_since or lately) >= lately for each in connections):
            return
        if self._ask(connect, is_writing):
            self._answered_at = monotonic()
        long_ago = monotonic() - SILENT_SECONDS
        for each in connections:
            if max(each.waiting_since or long_ago, self._answered_at) < long_ago:
                each.cut()

    def _ask(self, connect: Callable[[], Watched], is_writing: bool) -> bool:
        """Whether the server answered. A refusal, such as for too many connections, is an answer."""
        try:
            probe = connect()
        except psycopg.Error as error:
            return not isinstance(error, psycopg.errors.ConnectionTimeout) and "timeout" not in str(error)
        (patience := Timer(_ANSWER_SECONDS, probe.cut)).daemon = True
        patience.start()
        # While a book is being made it has no table of pulses.
        with suppress(psycopg.Error):
            probe.autocommit = True
            probe.execute(_PULSE if is_writing else "SELECT %(me)s::text", {"me": self.writer})
            if is_writing:
                for pid, _ in probe.execute(_END_THE_FROZEN, {"me": self.writer, "long": FROZEN_SECONDS}):
                    structlog.get_logger().warning(
                        "a frozen writer held the book, and was rolled back", pid=pid
                    )
        patience.cancel()
        probe.close()
        return not probe.was_cut
