"""Sharing a replay of the whole book among processes, each with its own view of the book."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack
from itertools import chain, cycle
from threading import Thread
from typing import Self, TypeVar

from events.errors import LoanlifeError
from events.values import Day
from handlers.replay.batches import Replayer
from handlers.runtime.gc_tuning import defer_gc
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import checkpoints, log
from projections.storage.store import Db, Store

T = TypeVar("T")
Job = Callable[[Replayer, Sequence[str]], T]

_MOST_CORES = 8
# A smaller book is done before another process has started.
_BORROWERS_WORTH_SHARING = 2000
_BATCHES_AHEAD = 3


class ProcessPool:
    """With one core, or none that can see what the caller sees, the caller does the work itself."""

    def __init__(self, store: Store, cores: int | None) -> None:
        self._store, self._cores = store, cores
        self._members: list[Executor] = []
        self._starting: list[Future[None]] = []

    def __enter__(self) -> Self:
        if self._cores is None:
            with self._store.reading() as db:
                self._cores = _cores_here() if checkpoints.count(db) >= _BORROWERS_WORTH_SHARING else 1
        if self._cores > 1:
            from concurrent.futures import ProcessPoolExecutor
            from multiprocessing import get_context

            # One pool each, because a member keeps its view and its sums between batches.
            self._members = [ProcessPoolExecutor(1, get_context("spawn")) for _ in range(self._cores)]
            self._starting = self._tell_all(_start, self._store.location)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        while self._members:
            self._members.pop().shutdown(cancel_futures=True)

    def wait_until_ready(self) -> None:
        """A reader calls this before its first read, so that the members' views follow it closely."""
        while self._starting:
            _result(self._starting.pop())

    def join_the_view(self, size: Callable[[], int]) -> None:
        """`size` counts the caller's log as committed. It only grows, so two views of one size are one."""
        self.wait_until_ready()
        if self._members and set(self._ask_all(_look)) != {size()}:
            self.stop()

    def share(
        self, job: Job[T], batches: Iterable[Sequence[str]], db: Db, rulebook: Rulebook, closed: Day
    ) -> Iterator[tuple[Sequence[str], T]]:
        """Each batch with its result, in order. Each replayer ends with an empty batch."""
        if not self._members:
            replayer = Replayer(db, rulebook, closed)
            yield from ((batch, job(replayer, batch)) for batch in chain(batches, [()]))
            return
        self._ask_all(_take_the_rules, rulebook.to_json(), closed)
        asked: deque[tuple[Sequence[str], Future[T]]] = deque()
        turns = chain(zip(batches, cycle(self._members)), [((), member) for member in self._members])
        for batch, member in turns:
            asked.append((batch, member.submit(_work, job, batch)))
            if len(asked) > _BATCHES_AHEAD * len(self._members):
                yield asked[0][0], _result(asked.popleft()[1])
        yield from ((batch, _result(future)) for batch, future in asked)

    def _tell_all(self, work: Callable[..., T], *args: object) -> list[Future[T]]:
        return [member.submit(work, *args) for member in self._members]

    def _ask_all(self, work: Callable[..., T], *args: object) -> list[T]:
        return list(map(_result, self._tell_all(work, *args)))


def _cores_here() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


def _result(future: Future[T]) -> T:
    try:
        return future.result()
    except BrokenExecutor:
        raise LoanlifeError("A replaying process was stopped, and nothing changed. Try --cores 1.") from None


class _Member:
    """What a member's process keeps between its tasks."""

    held = ExitStack()
    store: Store
    db: Db
    replayer: Replayer


def _start(location: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers it
    Thread(target=_end_with_the_caller, daemon=True).start()
    _Member.store = Store(location, migrate=False)
    _Member.held.enter_context(defer_gc())


def _end_with_the_caller() -> None:
    from multiprocessing import parent_process

    if caller := parent_process():
        caller.join()
        os._exit(1)


def _look() -> int:
    _Member.db = _Member.held.enter_context(_Member.store.reading())
    with _Member.store.failures():
        return log.size(_Member.db)


def _take_the_rules(rulebook: str, closed: Day) -> None:
    _Member.replayer = Replayer(_Member.db, Rulebook.from_json(rulebook), closed)


def _work(job: Job[T], batch: Sequence[str]) -> T:
    with _Member.store.failures():
        return job(_Member.replayer, batch)
