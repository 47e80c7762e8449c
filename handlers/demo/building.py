"""Loading the sample book by the same path as a lender's own events."""

from collections.abc import Iterator
from pathlib import Path

from events.errors import LoanlifeError
from events.values import Day, iso
from handlers.book import Book
from handlers.demo import sample_borrowers
from handlers.demo.borrowers import Fields
from handlers.runtime.progress import Progress, unwatched
from projections.event_log import log
from projections.storage import properties
from projections.storage.store import Store

DEMO = "demo"


def build_demo(db: str, accounts: int, seed: int, end: Day, progress: Progress = unwatched) -> Book:
    _make_room(db)
    store = Store(db, create=True)
    with store.writing() as connection:
        properties.put(connection, DEMO, "yes")
    store.close()
    book = Book(db)
    book._progress = progress
    late: list[Fields] = []

    def on_time() -> Iterator[Fields]:
        for borrower in sample_borrowers(accounts, seed, end):
            late.extend(borrower.late_events)
            yield from borrower.events

    faults = book.ingest(on_time()).rejections
    book.day_end(iso(end), allow_future=True)
    if faults := faults + book.ingest(late).rejections:
        book.close()
        raise LoanlifeError(f"The demo made an event that was rejected: {faults[0]}")
    return book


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
