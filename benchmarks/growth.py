"""How a day's cost grows with the book, when the same borrowers are active."""

import time
from contextlib import ExitStack
from functools import partial
from statistics import median

from benchmarks import drawing, workloads
from benchmarks.figures import Figure
from benchmarks.stores import timed
from handlers import Book
from handlers.processing.history_writer import HistoryWriter
from projections.event_log import checkpoints, log

SMALLEST = 9000
SIZES = (1, 3, 10)
MONTHS = 3
ONE_IN = 30
DAYS = range(1, 16)


def measure(folder, scale, store, sizes=SIZES):
    smallest = round(SMALLEST * scale)
    ordinary = {size: [] for size in sizes}
    with ExitStack() as stack:
        books = {size: stack.enter_context(_book(store, smallest, size)) for size in sizes}
        # Taken in turns, so that a slow moment on the machine falls on every book.
        for day in DAYS:
            for size, book in books.items():
                ordinary[size].append(
                    timed(time.perf_counter, book.day_end, workloads.day(MONTHS + 1, day))[0]
                )
        everyone = {size: timed(time.perf_counter, _visit_everyone, book)[0] for size, book in books.items()}
    woken = {size: median(seconds) for size, seconds in ordinary.items()}
    small, large = sizes[0], sizes[-1]
    in_a_larger_book = Figure(
        "Day-end with the same active borrowers, in a book ten times the size",
        woken[large] / woken[small],
        f"{woken[large] * 1e3:.0f} ms at {smallest * large:,} accounts, "
        f"{woken[small] * 1e3:.0f} ms at {smallest:,}",
        reach=1.5,
    )
    if large != small:
        yield in_a_larger_book
    yield Figure(
        "An ordinary day, times faster than visiting every borrower",
        everyone[small] / woken[small],
        f"{woken[small] * 1e3:.0f} ms against {everyone[small] * 1e3:.0f} ms",
        reach=20,
        higher_is_better=True,
    )
    for name, seconds in () if large == small else (("every borrower visited", everyone), ("day-end", woken)):
        drawing.LINES[f"{store.name}, {name}"] = [(smallest * size, seconds[size]) for size in sizes]


def _book(store, smallest, size):
    """Closed to the end of a month, with the next month's repayments already in."""
    book = Book(store.new())
    book.ingest(
        workloads.microloans(smallest * size, MONTHS + 1, due_day=partial(_due_day, size), late_days=0)
    )
    book.day_end(workloads.day(MONTHS, workloads.DUE_DAYS))
    return book


def _due_day(size, number):
    """The active borrowers lie evenly through the book. The rest fall due after the days measured."""
    place, is_filler = divmod(number, size)
    return workloads.DUE_DAYS if is_filler else min(place % ONE_IN + 1, workloads.DUE_DAYS)


def _visit_everyone(book):
    """The next day, closed as a nightly scan would close it."""
    with book._store.writing() as db:
        closed = log.closed_through(db)
        writer = HistoryWriter(db, log.rulebook(db), closed, closed + 1)
        for batch in checkpoints.everyone(db):
            writer.move_on(batch)
        writer.finish()
