"""Loading two years of monthly repayments, and closing an ordinary day, on one core against the floor."""

from functools import partial
from statistics import median

from benchmarks import workloads
from benchmarks.figures import Figure
from benchmarks.floor import store_plainly
from benchmarks.stores import timed
from handlers import Book

ACCOUNTS = 8000
MONTHS = 24
RUNS = 3


def measure(folder, scale, store):
    accounts = round(ACCOUNTS * scale)
    history, next_month = folder / "history.jsonl", folder / "next-month.jsonl"
    count = workloads.write(history, workloads.microloans(accounts, MONTHS))
    a_month_more = workloads.microloans(accounts, MONTHS + 1)
    workloads.write(next_month, (event for number, event in enumerate(a_month_more) if number >= count))
    floors, loads, woken = [], [], []
    for run in range(RUNS):
        floors.append(timed(store.clock, store_plainly, history, folder / f"floor{run}.db")[0] / count)
        with Book(store.new()) as book:
            loads.append(timed(store.clock, _load, book, history)[0] / count)
            book.ingest(next_month)
            days = [workloads.day(MONTHS + 1, number + 1) for number in range(workloads.DUE_DAYS)]
            closed = [timed(store.clock, partial(book.day_end, cores=1), day) for day in days]
            woken.append(sum(seconds for seconds, _ in closed) / sum(borrowers for _, borrowers in closed))
    floor = median(floors)
    for work, cost, reach in (
        ("Ingest and day-end over two years, against the floor", median(loads), 4 if store.judged else 7),
        ("Day-end for each borrower woken, against the floor for one event", median(woken), 10),
    ):
        detail = f"{cost * 1e6:.0f} µs against {floor * 1e6:.1f} µs of {store.unit}, {count:,} events"
        yield Figure(work, cost / floor, detail, reach)


def _load(book, history):
    book.ingest(history)
    book.day_end(workloads.day(MONTHS, workloads.DUE_DAYS), cores=1)
