"""The wiring: a book, and all that can be done with it. The commands and pages call only this."""

import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Self

from events.codec.parsing import Arrival, parse_fields
from events.errors import LoanlifeError, NotFoundError, shown
from events.files.opening import read_files
from events.files.options import Reading
from events.rows import Row, microseconds
from events.values import Day, iso, iso_or_none
from handlers.day_end.closing import close_days, day_end
from handlers.ingest.batches import Ingested, ingest
from handlers.processing import quarantine
from handlers.processing.live import live_positions
from handlers.queries.explain import explain
from handlers.replay import rebuild as replay
from handlers.replay.process_pool import ProcessPool
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from lifecycle.rules.rulebook import DEFAULT_RULEBOOK, Rulebook, load_rulebook
from projections.derived import journal
from projections.event_log import log
from projections.reading import alerts, feed, positions
from projections.reports import REPORTS
from projections.reports.base import ReportRequest
from projections.storage.store import Db, Store

if TYPE_CHECKING:
    from handlers.importing.loading import Loading

When = date | str
Source = str | Path | Iterable[Mapping[str, object]]
_MOST_DIFFERENCES = 1000


class Book:
    """A lender's book. Rows are dicts, the same as the command line's JSON.

    Names with an underscore are for the other modules of `handlers`, and are no part of the API.
    """

    def __init__(
        self, db: str | Path = "loanlife.db", rulebook: str | Path | None = None, *, create: bool = True
    ) -> None:
        wanted = load_rulebook(rulebook) if rulebook else None
        self._open(Store(db, create))
        try:
            self._adopt(wanted, create)
        except BaseException:
            self.close()
            raise

    def _open(self, store: Store) -> None:
        self._store = store
        self._progress: Progress = unwatched
        # A program that starts processes must guard its main module, so only the command line asks for more.
        self._cores: int | None = 1

    def _adopt(self, wanted: Rulebook | None, create: bool) -> None:
        with self._store.reading() as db:
            held = log.rulebook(db)
        if held is None and not create:
            raise self._store.no_book()
        if held is None:
            with self._store.writing() as db:
                if (held := log.rulebook(db)) is None:
                    log.append_rulebook(db, held := wanted or load_rulebook(DEFAULT_RULEBOOK), clock.now())
        if wanted and not wanted.same_rules(held):
            raise LoanlifeError(
                f"{self._store.name} keeps other rules (rulebook {held.name}). "
                f"To restate it, run `loanlife rebuild --rulebook {wanted.name}`."
            )

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def closed_through(self) -> str | None:
        """The last closed day."""
        with self._store.reading() as db:
            return iso_or_none(log.closed_through(db) or None)

    def ingest(self, *sources: Source, allow_future: bool = False) -> Ingested:
        """Each source is a file's path, or events as dicts."""
        reading = Reading()
        result = ingest(self._store, arrivals_from(sources, reading), allow_future, self._progress)
        result.warnings += reading.notes
        return result

    def day_end(self, through: When, *, allow_future: bool = False) -> int:
        """Close every day up to `through`. Returns how many borrowers had something happen."""
        day = clock.day_from(through, "day-end")
        with self._store.writing() as db:
            return day_end(db, day, allow_future, self._progress)

    def accounts(self, *as_of: When, live: bool = False, **filters: str | None) -> Iterator[Row]:
        """Positions at each date, or at the last closed day; with `live`, on the open day."""
        only = positions.Filter(**filters)
        with self._view(as_of, live) as (db, days, rulebook):
            closed = log.closed_through(db)
            for day in days:
                found = (
                    positions.as_of(db, day, only)
                    if day <= closed
                    else live_positions(db, closed, rulebook, only)
                )
                yield from (positions.position_row(position, day) for position in found)

    def explain(self, account_id: str, as_of: When | None = None, *, live: bool = False) -> list[Row]:
        with self._view(_given(as_of), live) as (db, days, rulebook):
            return explain(db, account_id, max(days, default=0), rulebook)

    def alerts(self, as_of: When | None = None, **filters: str | None) -> Iterator[Row]:
        with self._view(_given(as_of)) as (db, days, _):
            for day in days:
                yield from alerts.open_alerts(db, day, **filters)

    def deadlines(self, as_of: When | None = None, **filters: str | None) -> Iterator[Row]:
        with self._view(_given(as_of)) as (db, days, _):
            for day in days:
                yield from alerts.running_deadlines(db, day, **filters)

    def report(
        self,
        name: str,
        *as_of: When,
        since: When | None = None,
        by: str | None = None,
        segment: str | None = None,
        cell: str | None = None,
        options: Mapping[str, str] | None = None,
    ) -> Iterator[Row]:
        """A period runs from `since`. With `cell`, the rows are the accounts behind that figure."""
        if (report := REPORTS.get(name)) is None:
            raise NotFoundError(f"There is no report {shown(name)}; use one of {', '.join(sorted(REPORTS))}.")
        report.check(by, segment, cell, options or {})
        first = None if since is None else clock.day_from(since, "from")
        with self._view(as_of) as (db, days, rulebook):
            for day in days:
                start = first or report.starts(day)
                yield from report.run(
                    db, ReportRequest(day, start, by, rulebook, cell, segment, options or {})
                )

    def rejects(self) -> Iterator[Row]:
        """Rejected events, then those that wait for their account or target."""
        with self._store.reading() as db:
            yield from chain(feed.rejected(db), feed.waiting(db))

    def verify(self) -> list[str]:
        """The first thousand differences between the book and a replay of its log."""
        with ProcessPool(self._store, self._cores) as pool, self._store.reading() as db:
            return list(islice(replay.verify(db, pool, self._progress), _MOST_DIFFERENCES))

    def rebuild(self, rulebook: str | Path | None = None) -> int:
        """Replace the projections, under other rules if given. Returns how many accounts changed."""
        restate_under = load_rulebook(rulebook) if rulebook else None
        with ProcessPool(self._store, self._cores) as pool, self._store.writing() as db:
            return replay.rebuild(db, pool, restate_under, self._progress)

    @contextmanager
    def known_at(self, time: datetime | When, *as_of: When) -> Iterator["Book"]:
        """A temporary copy of the book as it was known at `time`, closed at least to each of `as_of`."""
        moment = clock.time_from(time, "known-at")
        self._store.settle(microseconds(moment))
        with self._view(as_of) as (db, days, _), scratch_book(self._progress) as past:
            with past._store.writing() as copy:
                log.copy_known_at(db, copy, microseconds(moment))
                if (rulebook := log.rulebook(copy)) is None:
                    raise LoanlifeError(f"The book did not exist at {moment.isoformat(timespec='seconds')}.")
                replay.route_the_log(copy, rulebook, self._progress)
                close_days(copy, rulebook, 0, log.closed_through(copy), self._progress)
                journal.copy_known_at(db, copy, microseconds(moment))
                if as_of:
                    day_end(copy, max(days), True, self._progress)
            yield past

    @contextmanager
    def _view(self, as_of: Sequence[When], live: bool = False) -> Iterator[tuple[Db, list[Day], Rulebook]]:
        """One consistent view, and the days asked for in order."""
        days = {clock.day_from(each, "as-of") for each in as_of}
        with self._store.reading() as db:
            closed, rulebook = log.closed_through(db), log.rulebook(db)
            assert rulebook
            last = closed + 1 if live and closed else closed
            if days and max(days) > last:
                state = f"The book is closed through {iso(closed)}" if closed else "No day is closed yet"
                raise LoanlifeError(f"{state}. Close more days with `loanlife day-end {iso(max(days))}`.")
            yield db, sorted(days) or ([last] if last else []), rulebook


def _given(as_of: When | None) -> list[When]:
    return [] if as_of is None else [as_of]


def arrivals_from(sources: Sequence[Source], reading: Reading | None = None) -> Iterator[Arrival]:
    streams = [
        read_files([source], reading) if isinstance(source, str | Path) else _from_mappings(source)
        for source in sources
    ]
    return chain.from_iterable(streams)


def _from_mappings(events: Iterable[Mapping[str, object]]) -> Iterator[Arrival]:
    listed = [events] if isinstance(events, Mapping) else events
    return (parse_fields(fields, "events", number) for number, fields in enumerate(listed, 1))


@contextmanager
def scratch_book(progress: Progress = unwatched, rulebook: Rulebook | None = None) -> Iterator[Book]:
    """A book in a temporary file, so that work which keeps nothing still runs in flat memory."""
    with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
        book = Book.__new__(Book)
        book._open(Store(Path(folder) / "book.db", create=True, scratch=True))
        book._progress = progress
        with book:
            if rulebook:
                book._adopt(rulebook, create=True)
            yield book


@contextmanager
def classified(
    sources: Sequence[Source],
    as_of: Sequence[When],
    rulebook: str | Path,
    progress: Progress = unwatched,
    reading: Reading | None = None,
) -> Iterator[tuple[Book, "Loading"]]:
    """A temporary book of these, closed through the last of `as_of`, or else a tape's day, or else today."""
    from handlers.importing.loading import Loading

    days = [clock.day_from(each, "as-of") for each in as_of]
    with (
        Loading(reading or Reading(), progress) as loading,
        scratch_book(progress, load_rulebook(rulebook)) as book,
    ):
        loading.open(
            [each for each in sources if isinstance(each, str | Path)], undated=min(days, default=None)
        )
        loading.note_assumptions()
        given = [each for each in sources if not isinstance(each, str | Path)]
        loading.result = ingest(book._store, arrivals_from(given), progress=progress, close=False)
        loading.store(book._store, allow_future=True, close=False)
        if days and max(days) < loading.last_tape_day:
            loading.reading.note(f"a tape as on {iso(loading.last_tape_day)} says nothing of earlier days")
        book.day_end(iso(max(days, default=loading.last_tape_day or clock.today())), allow_future=True)
        with book._store.reading() as db:
            quarantine.refuse_if_any(db)
        yield book, loading


def classify(*sources: Source, as_of: When, rulebook: str | Path = DEFAULT_RULEBOOK) -> list[Row]:
    """Positions straight from events, keeping nothing. A rejected event raises, as it would change them."""
    with classified(sources, [as_of], rulebook) as (book, loading):
        if (result := loading.result).rejections:
            raise LoanlifeError(f"{result.rejected} rejected; the first is {result.rejections[0]}")
        for note in loading.reading.notes:
            warnings.warn(note, stacklevel=2)
        return list(book.accounts(as_of))
