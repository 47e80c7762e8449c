"""A temporary book, made of files and of a program's events."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from events.files.options import Reading
from events.values import iso
from handlers.access import local_actor
from handlers.commands.execute import execute
from handlers.commands.loading import CloseDays, ingest
from handlers.importing.arrivals import Source, arrivals_from
from handlers.importing.loading import Loading
from handlers.processing import quarantine
from handlers.queries.view import When
from handlers.replay.scratch_books import scratch_store
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from lifecycle.rules.rulebook import load_rulebook
from projections.storage.store import Store


@contextmanager
def classified(
    sources: Sequence[Source],
    as_of: Sequence[When],
    rulebook: str | Path,
    progress: Progress = unwatched,
    reading: Reading | None = None,
) -> Iterator[tuple[Store, Loading]]:
    """A temporary book of these, closed through the last of `as_of`, or else a tape's day, or else today."""
    actor = local_actor()
    days = [clock.day_from(each, "as-of") for each in as_of]
    with (
        Loading(reading or Reading(), actor, progress) as loading,
        scratch_store(load_rulebook(rulebook)) as store,
    ):
        loading.open(
            [each for each in sources if isinstance(each, str | Path)], undated=min(days, default=None)
        )
        loading.note_assumptions()
        given = [each for each in sources if not isinstance(each, str | Path)]
        loading.result = ingest(store, actor, arrivals_from(given), progress=progress, close=False)
        loading.store(store, allow_future=True, close=False)
        if days and max(days) < loading.last_tape_day:
            loading.reading.note(f"a tape as on {iso(loading.last_tape_day)} says nothing of earlier days")
        execute(
            store, actor, CloseDays(max(days, default=loading.last_tape_day or clock.today()), True, progress)
        )
        with store.reading() as db:
            quarantine.refuse_if_any(db)
        yield store, loading
