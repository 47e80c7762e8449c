"""A table of core banking's totals, with a row for each day, or for each day and branch or product."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pydantic_core import from_json

from events.codec.parsing import Arrival, Received, parse_fields
from events.errors import LoanlifeError, shown
from events.files.id_lists import lines_of
from events.files.opening import check_files, read_files
from events.files.options import Reading
from events.files.tables.amounts import unit_in_heading
from events.files.tables.cells import squashed
from events.files.tables.layouts import TAPE, layouts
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
_SPLITS = ("branch", "product")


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
        fields = list(map(_field_of, row))
        if "date" in fields and set(fields) & set(FIGURES):
            if "type" in fields:
                raise LoanlifeError(f"{source}: has a column headed type, as events have and totals do not")
            _refuse_an_unread_split(rows, at, fields, source)
            yield from rows[:at]  # a title may give the unit
            # A figure keeps its heading, which may give the unit too.
            headings = (cell if field in FIGURES else field for cell, field in zip(row, fields, strict=True))
            yield ["type", *headings]
            for cells in rows[at + 1 :]:
                day = "".join(cells[fields.index("date") :][:1]).strip()
                is_a_label = day and not any(map(str.isdigit, day))  # a total row, or a footnote
                yield ["" if is_a_label else "control_totals", *cells] if any(cells) else []
            return
    raise LoanlifeError(f"{source}: needs a column headed date, and one of {', '.join(FIGURES)}")


def _field_of(heading: str) -> str:
    name = "_".join(heading.casefold().split())
    if name in _DATE_HEADINGS:
        return "date"
    if (figure := squashed(unit_in_heading(heading)[0])) in FIGURES:
        return figure
    _, on_a_tape = layouts()[TAPE].field_of(heading) or (0, "")
    return on_a_tape if on_a_tape in _SPLITS else name


def _refuse_an_unread_split(rows: list[list[str]], at: int, fields: list[str], source: str) -> None:
    """Each region's figure would be taken as the whole book's, and the last would replace the others."""
    unread = [place for place, field in enumerate(fields) if field not in ("date", *_SPLITS, *FIGURES)]
    seen: dict[tuple[str, ...], dict[int, str]] = {}
    for line, cells in enumerate(rows[at + 1 :], at + 2):
        filled = {place: cell.strip() for place, cell in enumerate(cells[: len(fields)]) if cell.strip()}
        key = [filled.get(place, "") for place, field in enumerate(fields) if field in ("date", *_SPLITS)]
        for figure in (fields[place] for place in filled if fields[place] in FIGURES):
            first = seen.setdefault((figure, *key), filled)
            if differ := [place for place in unread if first.get(place) != filled.get(place)]:
                raise LoanlifeError(
                    f"{source}, line {line}: gives a day's {figure} again, for another "
                    f"{shown(rows[at][differ[0]])}. Totals can be split only by columns headed "
                    "branch or product; rename that column, or add its rows up"
                )
