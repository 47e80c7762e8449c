"""A book of a million accounts, through the real commands. These are times on one machine, not ratios."""

import asyncio
from functools import partial
from itertools import chain

from benchmarks import pages, workloads
from benchmarks.processes import loanlife
from handlers import Book

ACCOUNTS = 1_000_000
MONTHS = 3
LARGE_BORROWER = 5000
ORDINARY_DAY, HEAVIEST_DAY = 1, 2
_PAGES = ("overview", "list of accounts", "account", "watch list")


def due_day(number):
    """A quarter of the book falls due on the heaviest day, one in 30 on the first, and the rest later."""
    place = number % 60
    return ORDINARY_DAY if place < 2 else HEAVIEST_DAY if place < 17 else 3 + place % 26


def measure(folder, scale=1.0):
    accounts, file, db = round(ACCOUNTS * scale), folder / "events.jsonl", folder / "book.db"
    step = partial(_step, file, db)
    history = workloads.microloans(accounts, MONTHS, due_day=due_day)
    step(f"Load {accounts:,} accounts with {MONTHS} repayments each", history, workloads.day(MONTHS, 28))
    print(f"Disk: {db.stat().st_size / accounts:,.0f} bytes an account, {db.stat().st_size / 1e6:,.0f} MB")
    for name, day in (("An ordinary day", ORDINARY_DAY), ("The heaviest due date", HEAVIEST_DAY)):
        due = workloads.dues(day, 36)[MONTHS]
        paid = (workloads.repayment(number, due) for number in range(accounts) if due_day(number) == day)
        step(name, paid, workloads.day(MONTHS + 1, day))
    step("A backdated file for a tenth of the book", bounces(range(3, accounts, 10)))
    large = range(accounts, accounts + round(LARGE_BORROWER * scale))
    step(f"Load one borrower of {len(large):,} accounts", one_borrower(large))
    step("A bounce on one of them", bounces(large[:1]))
    with Book(db) as book, asyncio.Runner() as runner:
        client = pages.client_for(book)
        for name in _PAGES:
            (seconds,) = runner.run(pages.seconds([client], pages.PAGES[name][0]))
            print(f"Page, {name}: {seconds * 1000:.0f} ms")
    return ()


def _step(file, db, name, events, close=None):
    count = workloads.write(file, events)
    costs = {"ingest": loanlife("ingest", file, "--db", db)}
    if close:
        costs["day-end"] = loanlife("day-end", close, "--db", db)
    said = (f"{command} {cost.seconds:.1f} s, {cost.peak_mib:.0f} MiB" for command, cost in costs.items())
    print(f"{name} (events: {count:,}): {'; '.join(said)}", flush=True)


def bounces(numbers):
    second = {day: workloads.dues(day, 36)[1] for day in range(1, workloads.DUE_DAYS + 1)}
    for number in numbers:
        paid = workloads.repayment(number, second[due_day(number)])
        yield {
            "event_id": f"X{number}",
            "type": "reversal",
            "date": paid["date"],
            "reverses": paid["event_id"],
        }


def one_borrower(numbers):
    dues = {day: workloads.dues(day, 36)[:MONTHS] for day in range(1, workloads.DUE_DAYS + 1)}
    return chain.from_iterable(
        (
            workloads.opening(number, due_day(number), 36, borrower="LARGE"),
            *(workloads.repayment(number, due) for due in dues[due_day(number)]),
        )
        for number in numbers
    )
