"""Loading the sample book by the same path as a lender's own events."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from events.codec.parsing import Rejection
from events.errors import LoanlifeError
from events.values import Day
from handlers.access import local_actor
from handlers.commands.execute import execute
from handlers.commands.loading import CloseDays, ingest
from handlers.demo import sample_borrowers
from handlers.demo.borrowers import Fields
from handlers.importing.arrivals import arrivals_from
from handlers.runtime.progress import Progress, unwatched
from handlers.wiring import open_store
from lifecycle.rules.rulebook import load_rulebook
from projections.event_log import log
from projections.storage import properties
from projections.storage.store import Store

DEMO = "demo"


def build_demo(
    db: str, accounts: int, seed: int, end: Day, progress: Progress = unwatched, rulebook: str | None = None
) -> Store:
    if rulebook:
        load_rulebook(rulebook)  # a wrong name must not cost the earlier demo
    _make_room(db)
    with Store(db, create=True) as store, store.writing() as connection:
        properties.put(connection, DEMO, "yes")
    store, actor = open_store(db, rulebook), local_actor()
    late: list[Fields] = []

    def on_time() -> Iterator[Fields]:
        for borrower in sample_borrowers(accounts, seed, end):
            late.extend(borrower.late_events)
            yield from borrower.events

    def load(events: Iterable[Fields]) -> list[Rejection]:
        return ingest(store, actor, arrivals_from([events]), progress=progress).rejections

    faults = load(on_time())
    execute(store, actor, CloseDays(end, True, progress))
    if faults := faults + load(late):
        store.close()
        raise LoanlifeError(f"The demo made an event that was rejected: {faults[0]}")
    return store


def _make_room(db: str) -> None:
    """An earlier demo is replaced, unless someone has fed it events of their own."""
    if "://" not in db and not Path(db).exists():
        return
    store = Store(db, create=True)
    try:
        with store.reading() as connection:
            empty = not log.last_seq(connection)
            ours = properties.get(connection, DEMO) and not log.has_openings_unlike(connection, "B_______-%")
    finally:
        store.close()
    if empty:
        return
    if not ours or store.path is None:
        raise LoanlifeError(f"{store.name} already holds a book. Give the demo another place with --db.")
    for suffix in ("-wal", "-shm", ""):
        Path(f"{store.path}{suffix}").unlink(missing_ok=True)
