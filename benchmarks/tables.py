"""A CSV of events against the same events as JSON Lines: `python -m benchmarks.tables [SCALE]`.

At scale 1 each file has a million rows. Every load runs in a process of its own.
"""

import csv
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from benchmarks import workloads
from benchmarks.figures import Figure
from benchmarks.processes import Cost, loanlife
from events.files.opening import read_files
from events.files.options import Reading
from events.values import grouped

ROWS = 1_000_000
_MONTHS = 24
_COLUMNS = (
    "type date account_id borrower_id principal annual_rate instalments first_due sector branch product"
)


def write_table(path: Path, events, as_people_do: bool) -> None:
    """As people do: no ids, dates as 05/07/2021 and amounts as 12,50,000.50."""
    columns = [*([] if as_people_do else ["event_id"]), *_COLUMNS.split(), "amount"]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for event in events:
            row = event | event.get("terms", {})
            if as_people_do:
                row |= {
                    name: "/".join(row[name].split("-")[::-1]) for name in row.keys() & {"date", "first_due"}
                }
                row |= {name: grouped(row[name]) for name in row.keys() & {"amount", "principal"}}
            writer.writerow([row.get(name) for name in columns])


def write_parquet(path: Path, table: Path) -> None:
    """With the types that the library finds: dates, numbers and text."""
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    parquet.write_table(arrow_csv.read_csv(table), path)


def _events(rows: int) -> Iterator[dict]:
    """No two neighbours pay the same, so that remembering an amount does not flatter the reader."""
    for number, event in enumerate(islice(workloads.microloans(rows // _MONTHS + 1, _MONTHS - 1), rows)):
        yield event | {"amount": f"{2000 + number % 997}.{number % 100:02}"} if "amount" in event else event


def _ingest(path: Path) -> Cost:
    book = path.with_suffix(".db")
    try:
        return loanlife("ingest", path, "--db", book)
    finally:
        for each in path.parent.glob(f"{book.name}*"):
            each.unlink()


def _seconds_to_read(path: Path) -> float:
    start = time.process_time()
    deque(read_files([path], Reading()), 0)
    return time.process_time() - start


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    rows = max(1000, int(ROWS * scale))
    lines, clean, saved, tenth = (
        folder / name for name in ("t.jsonl", "clean.csv", "saved.csv", "tenth.csv")
    )
    workloads.write(lines, _events(rows))
    write_table(clean, _events(rows), as_people_do=False)
    write_table(saved, _events(rows), as_people_do=True)
    write_table(tenth, _events(rows // 10), as_people_do=True)
    json_seconds, _ = _ingest(lines)
    write_parquet(columns := folder / "t.parquet", clean)
    parquet_seconds, _ = _ingest(columns)
    for name, path in (
        ("a clean CSV", clean),
        ("a CSV with no ids, Indian dates and grouped amounts", saved),
    ):
        seconds, megabytes = _ingest(path)
        detail = f"{seconds:.1f} s and {json_seconds:.1f} s for {rows:,} rows"
        yield Figure(f"Ingest of {name}, over JSON Lines", seconds / json_seconds, detail, 2)
        if path == clean:
            detail = f"{parquet_seconds:.1f} s and {seconds:.1f} s"
            yield Figure("Ingest of Parquet, over the clean CSV", parquet_seconds / seconds, detail, 1)
    _, fewer = _ingest(tenth)
    detail = f"{megabytes:.0f} MiB and {fewer:.0f} MiB"
    yield Figure("Memory to ingest a CSV of ten times the rows", megabytes / fewer, detail, 1.5)
    of_csv, of_json = _seconds_to_read(saved), _seconds_to_read(lines)
    detail = f"{of_csv:.1f} s and {of_json:.1f} s"
    yield Figure("Reading that CSV and storing nothing, over JSON Lines", of_csv / of_json, detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for figure in measure(Path(scratch), *map(float, sys.argv[1:])):
            print(figure, flush=True)
