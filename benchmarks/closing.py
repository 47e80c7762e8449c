"""What signing, undoing, control totals and the digest chain cost."""

import io
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from benchmarks import workloads
from benchmarks.figures import Figure
from benchmarks.stores import timed
from handlers import Book
from handlers.processing import oversight
from handlers.runtime.exports import write_json
from projections.periods import chain

ACCOUNTS = 10_000
MONTHS = 3
TWO = {"maker": "maker", "checker": "checker"}
CONTROL = dict.fromkeys(("accounts", "principal", "outstanding", "receipts", "disbursements"), 1)


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    size, day = round(ACCOUNTS * scale), workloads.day(MONTHS - 1, workloads.DUE_DAYS)
    with Book(folder / "large.db") as book, Book(folder / "small.db") as small:
        with _spent_in(chain, "seal") as spent:
            seconds = _cpu(book.ingest, list(workloads.microloans(size, MONTHS)))
        yield Figure("The digest chain, as a share of a load", sum(spent) / seconds, f"of {seconds:.1f} s")
        small.ingest(workloads.microloans(size // 10, MONTHS))
        for each in (book, small):
            each.day_end(day, cores=1)
        less, more = (min(_undo(each, day) for _ in range(3)) for each in (small, book))
        detail = f"{more * 1e3:.0f} ms at {size:,} accounts, {less * 1e3:.0f} ms at {size // 10:,}"
        yield Figure("Undoing 50 receipts, in a book ten times the size", more / less, detail, 1.5)
        yield from _signing(book, day, size)
        yield _controls(book)


def _cpu(work, *arguments):
    return timed(time.process_time, work, *arguments)[0]


@contextmanager
def _spent_in(module, name):
    work, spent = getattr(module, name), []
    with mock.patch.object(module, name, lambda *arguments: spent.append(_cpu(work, *arguments))):
        yield spent


def _undo(book, day):
    receipt = {"type": "repayment", "date": day, "amount": 1}
    book.ingest(receipt | {"event_id": f"X{n}", "account_id": f"L{n:08}"} for n in range(50))
    (load, *_) = book.loads()
    return _cpu(lambda: book.undo(load["load_id"], **TWO))


def _signing(book, day, size):
    listing = _cpu(lambda: write_json(book.accounts(), io.StringIO()))
    signing = _cpu(lambda: book.sign(day, **TWO))
    yield Figure(
        "Signing, against listing the accounts", signing / listing, f"{signing:.2f} s and {listing:.2f} s", 2
    )
    with book._store.reading() as db:
        stored = db.exec_driver_sql("SELECT sum(length(body)) FROM signed_rows").scalar()
    yield Figure("Bytes of a signing for each account", stored / size, f"{stored:,} bytes")


def _controls(book):
    days = [workloads.day(MONTHS, number + 1) for number in range(5, 15)]
    day_ends = [{"event_id": day, "type": "day_end", "date": day, "control": CONTROL} for day in days]
    with _spent_in(oversight, "after_closing") as spent:
        seconds = sum(_cpu(book.ingest, [each]) for each in day_ends)
    detail = f"{sum(spent) * 1e3:.0f} ms of {seconds * 1e3:.0f} ms"
    return Figure(
        "Control totals, as a share of a day-end", sum(spent) / (seconds - sum(spent)), detail, 0.05
    )
