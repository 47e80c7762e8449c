"""Sharing a replay of the whole book among processes, each with its own view of the book."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from itertools import chain, cycle
from typing import Self, TypeVar, cast

from events.values import Day
from handlers.replay.batches import Replayer
from handlers.runtime.crew import Member, cores_here
from handlers.runtime.gc_tuning import defer_gc
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import checkpoints, log
from projections.storage.store import Db, Store

T = TypeVar("T")
Job = Callable[[Replayer, Sequence[str]], T]

# A smaller book is done before another process has started.
_BORROWERS_WORTH_SHARING = 2000
_BATCHES_AHEAD = 3


class ProcessPool:
    """With one core, or none that can see what the caller sees, the caller does the work itself."""

    def __init__(self, store: Store, cores: int | None) -> None:
        self._store, self._cores = store, cores
        self._members: list[Member] = []
        self._starting: list[Future[None]] = []

    @classmethod
    def of_none(cls) -> Self:
        """For work inside a transaction that other processes cannot see."""
        return cls(cast(Store, None), 1)

    def __enter__(self) -> Self:
        if self._cores is None:
            with self._store.reading() as db:
                self._cores = cores_here() if checkpoints.count(db) >= _BORROWERS_WORTH_SHARING else 1
        if self._cores > 1:
            self._members = [Member() for _ in range(self._cores)]
            self._starting = self._tell_all(_start, self._store.location)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._starting.clear()
        while self._members:
            self._members.pop().stop()

    def wait_until_ready(self) -> None:
        """A reader calls this before its first read, so that the members' views follow it closely."""
        while self._starting:
            self._starting.pop().result()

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
                yield asked[0][0], asked.popleft()[1].result()
        yield from ((batch, future.result()) for batch, future in asked)

    def _tell_all(self, work: Callable[..., T], *args: object) -> list[Future[T]]:
        return [member.submit(work, *args) for member in self._members]

    def _ask_all(self, work: Callable[..., T], *args: object) -> list[T]:
        return [future.result() for future in self._tell_all(work, *args)]


class _Member:
    """What a member's process keeps between its tasks."""

    held = ExitStack()
    store: Store
    db: Db
    replayer: Replayer


def _start(location: str) -> None:
    _Member.store = Store(location, migrate=False)
    _Member.held.enter_context(defer_gc())


def _look() -> int:
    _Member.db = _Member.held.enter_context(_Member.store.reading())
    with _Member.store.failures():
        return log.size(_Member.db)


def _take_the_rules(rulebook: str, closed: Day) -> None:
    _Member.replayer = Replayer(_Member.db, Rulebook.from_json(rulebook), closed)


def _work(job: Job[T], batch: Sequence[str]) -> T:
    with _Member.store.failures():
        return job(_Member.replayer, batch)
