"""A table of core banking's totals, with a row for each day, or for each day and branch or product."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pydantic_core import from_json

from events.codec.parsing import Arrival, Received, parse_fields
from events.errors import LoanlifeError
from events.files.id_lists import lines_of
from events.files.opening import check_files, read_files
from events.files.options import Reading
from events.models.periods import FIGURES
from events.values import NEVER
from handlers.access import FILES_IMPORTED, Actor
from handlers.commands.loading import ingest
from handlers.commands.mending import close_mended
from handlers.ingest.batches import Ingested
from handlers.ingest.provenance import load_of
from handlers.processing import oversight
from projections.storage.store import Store

_MOST_BYTES = 64 << 20
_DATE_HEADINGS = ("date", "as_of", "as_on", "business_date", "day")


def load_control_totals(
    store: Store, actor: Actor, path: Path, name: str = ""
) -> tuple[Ingested, str | None]:
    """Also returns what then differs from the book, if anything."""
    check_files([path])
    source, reading = name or str(path), Reading()
    files = load_of(source, actor.name, path)
    with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
        # With a column of types it is a table of events, whose dates and amounts are read as any other's.
        with (typed := Path(folder) / "totals.csv").open("w", encoding="utf-8", newline="") as out:
            csv.writer(out).writerows(_with_types(_rows(path, source), source))
        try:
            arrivals = [
                _of_the_file(each, source, files[source].digest) for each in read_files([typed], reading)
            ]
        except LoanlifeError as error:
            raise LoanlifeError(str(error).replace(str(typed), source)) from None
    result = ingest(store, actor, arrivals, action=FILES_IMPORTED, loads=files)
    result.warnings += [note.replace(str(typed), source) for note in reading.notes]
    close_mended(store, actor, files)
    with store.reading() as db:
        return result, oversight.control_summary(db, NEVER)


def _of_the_file(arrival: Arrival, source: str, digest: str) -> Arrival:
    """The id names the file, so that a figure which returns to an earlier value is no repeat."""
    if not isinstance(arrival, Received):
        return arrival._replace(source=source, event_id=None)
    return parse_fields(
        from_json(arrival.body) | {"event_id": f"totals:{digest[:16]}:{arrival.line}"}, source, arrival.line
    )


def _rows(path: Path, source: str) -> list[list[str]]:
    if path.stat().st_size > _MOST_BYTES:
        raise LoanlifeError(f"{source}: is too large for a file of totals")
    lines = dict(lines_of(path.read_bytes(), source))
    return [lines.get(number, []) for number in range(1, max(lines, default=0) + 1)]


def _with_types(rows: list[list[str]], source: str) -> Iterator[list[str]]:
    for at, row in enumerate(rows):
        headings = ["_".join(cell.casefold().split()) for cell in row]
        if set(headings) & set(_DATE_HEADINGS) and set(headings) & set(FIGURES):
            yield from ([] for _ in range(at))
            yield ["type", *("date" if each in _DATE_HEADINGS else each for each in headings)]
            yield from (["control_totals", *each] if any(each) else [] for each in rows[at + 1 :])
            return
    raise LoanlifeError(f"{source}: needs a column headed date, and one of {', '.join(FIGURES)}")
