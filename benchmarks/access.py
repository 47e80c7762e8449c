"""Pages for one branch, and search in ten times the book: `python -m benchmarks.access`."""

import asyncio
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from random import Random
from time import process_time

from benchmarks import pages, workloads
from benchmarks.figures import Figure
from handlers import Book

LARGE_BOOK = 20_000
LEAST_BOOK = 10_000  # in a tenth of a smaller book, a search finds less than a page
BRANCHES = 40
ROUNDS = 11
REACH = 1.5
SCOPED = (
    *("/", "/accounts?status=open", "/accounts?status=open&asset_class=npa", "/account?id=L00000120"),
    *("/watch-list", "/windows", "/alerts", "/recovery", "/reports/sma", "/search?q=devi"),
)
SEARCHES = {
    "a name that no one has": "nobody",
    "a common word": "devi",
    "two words, swapped": "devi asha",
    "the start of an id": "L0000",
}
_GIVEN = ("Asha", "Meena", "Ravi", "Sunita", "Imran", "Lakshmi")
_FAMILY = ("Devi", "Kumar", "Patil", "Shaikh", "Nair")


def events(accounts):
    chance = Random(0)
    for event in pages.events(accounts):
        if event["type"] == "account_opened":
            name = f"{chance.choice(_GIVEN)} {chance.choice(_FAMILY)}"
            event |= {"branch": f"Branch {int(event['account_id'][1:]) % BRANCHES}", "name": name}
        yield event


def filled(book, accounts):
    assert not book.ingest(events(accounts)).rejected
    book.day_end(workloads.day(pages.MONTHS, 28))
    return book


def compared(runner, first, second, path):
    """The CPU time of each, which other work on the machine disturbs least."""
    return runner.run(pages.seconds([first, second], path, process_time, ROUNDS))


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    many = max(LEAST_BOOK, round(LARGE_BOOK * scale))
    with ExitStack() as stack, asyncio.Runner() as runner:
        small, large = (
            filled(stack.enter_context(Book(folder / f"access-{size}.db")), size)
            for size in (many // 10, many)
        )
        whole, branch, few = (
            pages.client_for(large),
            pages.client_for(large, "Branch 0"),
            pages.client_for(small),
        )
        for path in SCOPED:
            unscoped, scoped = compared(runner, whole, branch, path)
            detail = (
                f"{scoped * 1000:.1f} ms for 1 of {BRANCHES}, {unscoped * 1000:.1f} ms for {many:,} loans"
            )
            yield Figure(f"A branch's page against the book's: {path}", scoped / unscoped, detail, REACH)
        region = pages.client_for(large, *(f"Branch {number}" for number in range(BRANCHES // 2)))
        unscoped, scoped = compared(runner, whole, region, "/accounts")
        detail = f"{scoped * 1000:.1f} ms for half the branches, {unscoped * 1000:.1f} ms for all"
        yield Figure("A region's page against the book's: /accounts", scoped / unscoped, detail, REACH)
        for name, text in SEARCHES.items():
            less, more = compared(runner, few, whole, f"/search?q={text}")
            detail = f"{more * 1000:.1f} ms at {many:,} accounts, {less * 1000:.1f} ms at {many // 10:,}"
            yield Figure(f"Search, ten times the book: {name}", more / less, detail, REACH)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for figure in measure(Path(scratch), *map(float, sys.argv[1:])):
            print(figure, flush=True)
