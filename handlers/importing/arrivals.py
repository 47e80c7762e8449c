"""A program's sources of events: the paths of files, or dicts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from events.codec.parsing import Arrival, parse_fields
from events.errors import LoanlifeError
from events.files.opening import read_files
from events.files.options import Reading
from handlers.ingest.provenance import load_of
from projections.operations.loads import Load

Source = str | Path | Iterable[Mapping[str, object]]


def arrivals_from(sources: Sequence[Source], reading: Reading | None = None) -> Iterator[Arrival]:
    streams = [
        read_files([source], reading) if isinstance(source, str | Path) else _from_mappings(source)
        for source in sources
    ]
    return chain.from_iterable(streams)


def as_loads(
    sources: Sequence[Source], reading: Reading, by: str
) -> tuple[Iterator[Arrival], dict[str, Load]]:
    """Each file is a load, and so are all the dicts together. The loads fill as the arrivals are read."""
    loads: dict[str, Load] = {}

    def of_its_load(source: Source, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
        path = source if isinstance(source, str | Path) else None
        name = "events" if path is None else str(path)
        load = loads.get(name) or load_of(name, by, path)[name]
        for arrival in arrivals:
            loads.setdefault(arrival.source, load)
            yield arrival

    return chain.from_iterable([of_its_load(each, arrivals_from([each], reading)) for each in sources]), loads


def _from_mappings(events: Iterable[Mapping[str, object]]) -> Iterator[Arrival]:
    if not isinstance(events, Iterable):
        raise LoanlifeError(f"A source is a file's path or events as dicts, not {type(events).__name__}.")
    listed = [events] if isinstance(events, Mapping) else events
    return (parse_fields(fields, "events", number) for number, fields in enumerate(listed, 1))
