"""A page's time in a book ten times the size: `python -m benchmarks.pages [SCALE]`."""

import asyncio
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from time import perf_counter

import httpx

from benchmarks import workloads
from benchmarks.figures import Figure
from handlers import Book
from handlers.commands.users import CreateToken
from handlers.web.app import create_app
from handlers.web.request import Site
from tests.support import books

SMALL_BOOK = 20_000
LEAST_BOOK = 3_000  # in a smaller book the list of NPAs is less than a page, so the two are not alike
MONTHS = 6
ROUNDS = 25

# Each page's path, and the most that its ratio may be.
PAGES = {
    "overview": ("/", 2),
    "list of accounts": ("/accounts?status=open", 2),
    "list of NPAs": ("/accounts?status=open&asset_class=npa", 2),
    "account": ("/account?id=L00000101", 2),
    "watch list": ("/watch-list", 2),
    "windows": ("/windows", 2),
    "alerts": ("/alerts", 2),
}


def events(accounts):
    """One loan in 19 stops paying, each in its own month, and one in 101 asks for a resolution."""
    for event in workloads.microloans(accounts, MONTHS):
        number = int(event["account_id"][1:])
        if event["type"] != "repayment" or number % 19 or event["date"] < workloads.day(1 + number % MONTHS):
            yield event
    for number in range(0, accounts, 101):
        asked = {"type": "resolution_requested", "date": workloads.day(MONTHS, 1 + number % 28)}
        yield {"event_id": f"Q{number}", "account_id": f"L{number:08}", "framework": "calamity-2018", **asked}


def client_of(book, accounts):
    assert not book.ingest(events(accounts)).rejected
    book.day_end(workloads.day(MONTHS, 28))
    return client_for(book)


def client_for(book, *branches):
    token = books.run(book, CreateToken(f"benchmark-{len(branches)}", "viewer", branches=branches))
    transport = httpx.ASGITransport(create_app(Site(book._store)))
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.AsyncClient(transport=transport, base_url="http://book", headers=headers)


async def seconds(clients, path, clock=perf_counter, rounds=ROUNDS):
    """The books take turns, so that a busy moment slows both."""
    taken = [[] for _ in clients]
    for _ in range(rounds):
        for client, times in zip(clients, taken, strict=True):
            started = clock()
            (await client.get(path)).raise_for_status()
            times.append(clock() - started)
    return [median(times) for times in taken]


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    few = max(LEAST_BOOK, round(SMALL_BOOK * scale))
    with ExitStack() as stack, asyncio.Runner() as runner:
        clients = [
            client_of(stack.enter_context(Book(folder / f"pages-{size}.db")), size)
            for size in (few, few * 10)
        ]
        for name, (path, reach) in PAGES.items():
            small, large = runner.run(seconds(clients, path))
            detail = f"{large * 1000:.1f} ms at {few * 10:,} accounts, {small * 1000:.1f} ms at {few:,}"
            yield Figure(f"Page, ten times the book: {name}", large / small, detail, reach)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for figure in measure(Path(scratch), *map(float, sys.argv[1:])):
            print(figure, flush=True)
