"""One pattern of plan for 10,000 loans, against ingesting the same events."""

import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from benchmarks import workloads
from benchmarks.figures import Figure
from benchmarks.stores import timed
from handlers import Book
from handlers.commands.approvals import Approve, Propose
from handlers.commands.calamities import Relieve
from handlers.queries.relief import Relief
from tests.support import books

LOANS = 10_000
INSTALMENTS = 24
DUE_DAY = 5


def measure(folder, scale):
    numbers = range(round(LOANS * scale))
    # A framework that is open on the workloads' dates.
    occurred, closed, open_day = (workloads.day(0, DUE_DAY + days) for days in (1, 2, 3))
    relief = Relief("calamity-2018", "Flood", occurred, None, {"moratorium": 6})
    command = Relieve(relief, tuple(f"L{number:08}" for number in numbers))
    planned, ingested, file = (Path(folder) / name for name in ("planned.db", "ingested.db", "plans.jsonl"))
    with Book(planned) as book:
        book.ingest(workloads.opening(number, DUE_DAY, INSTALMENTS) for number in numbers)
        book.day_end(closed)
    shutil.copy(planned, ingested)
    with Book(planned) as book:
        proposal = books.run(book, Propose(command, "A flood", "maker"))
        planning, done = timed(
            time.process_time, books.run, book, Approve(proposal["proposal_id"], 1, "checker")
        )
        assert done["result"]["planned"] == len(numbers)
        day_end, _ = timed(time.process_time, book.day_end, open_day)
    with closing(sqlite3.connect(planned)) as db:
        bodies = db.execute("SELECT body FROM log WHERE event_id LIKE 'proposal-%' ORDER BY seq")
        file.write_text("".join(f"{body}\n" for (body,) in bodies))
    with Book(ingested) as book:
        ingesting, result = timed(time.process_time, book.ingest, file)
        assert result.stored == 2 * len(numbers)
        day_end_again, _ = timed(time.process_time, book.day_end, open_day)
    work = f"A plan for {len(numbers):,} loans, against ingesting its events"
    ours, theirs = planning + day_end, ingesting + day_end_again
    yield Figure(
        f"{work}, each with its day-end",
        ours / theirs,
        f"{ours:.1f} s against {theirs:.1f} s of CPU",
        reach=2,
    )
    yield Figure(
        f"{work}, before the day-end",
        planning / ingesting,
        f"{planning:.1f} s against {ingesting:.1f} s of CPU",
    )
