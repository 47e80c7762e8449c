"""What the watch list and the rolls add to a day-end, and how the dashboard's figures grow with the book."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks import workloads
from benchmarks.figures import Figure
from benchmarks.stores import timed
from handlers import Book
from handlers.processing.report_tables import ReportKeeper
from projections.reading import quality, watch_list
from tests.support import books

ACCOUNTS = 3000
MONTHS = 6
STOP_PAYING_ONE_IN = 19
RUNS = 15


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    sizes = round(ACCOUNTS * scale), round(ACCOUNTS * scale) * 10
    with ExitStack() as stack:
        small, large = (stack.enter_context(_book(folder, size)) for size in sizes)
        yield _share_of_a_day_end(large)
        # Taken in turns, so that a slow moment on the machine falls on both books.
        runs = [
            [timed(time.process_time, _overview, book)[0] for book in (small, large)] for _ in range(RUNS)
        ]
    less, more = map(median, zip(*runs, strict=True))
    detail = f"{more * 1e3:.1f} ms at {sizes[1]:,} accounts, {less * 1e3:.1f} ms at {sizes[0]:,}"
    yield Figure("The dashboard's figures, in a book ten times the size", more / less, detail, reach=2)


def _book(folder, accounts):
    last_paid = workloads.day(MONTHS - 1)
    book = Book(folder / f"{accounts}.db")
    book.ingest(
        event
        for event in workloads.microloans(accounts, MONTHS + 1)
        if event["date"] < last_paid or int(event["account_id"][1:]) % STOP_PAYING_ONE_IN
    )
    book.day_end(workloads.day(MONTHS, workloads.DUE_DAYS))
    return book


def _share_of_a_day_end(book):
    keep, spent = ReportKeeper.keep, []

    def timed_keep(*arguments):
        spent.append(timed(time.process_time, keep, *arguments)[0])

    with mock.patch.object(ReportKeeper, "keep", timed_keep):
        days = [workloads.day(MONTHS + 1, number + 1) for number in range(workloads.DUE_DAYS)]
        seconds, woken = map(
            sum, zip(*(timed(time.process_time, book.day_end, day) for day in days), strict=True)
        )
    detail = f"{sum(spent) / woken * 1e6:.1f} µs of {seconds / woken * 1e6:.0f} µs for each borrower woken"
    return Figure("The watch list and the rolls, as a share of a day-end", sum(spent) / seconds, detail, 0.15)


def _overview(book):
    day = workloads.day(MONTHS, workloads.DUE_DAYS)
    with books.viewing(book) as view:
        db, (closed,) = view.db, view.days([day])
        quality.npa(db, closed)
        quality.roll_rates(db, closed)
        list(quality.trend(db, closed - 365, closed))
        list(watch_list.slipping(db, closed, limit=25))
        watch_list.slipping_total(db, closed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="loanlife-bench-") as scratch:
        for figure in measure(Path(scratch)):
            print(figure)
