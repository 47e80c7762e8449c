"""A program's sources of events: the paths of files, or dicts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from events.codec.parsing import Arrival, parse_fields
from events.files.opening import read_files
from events.files.options import Reading

Source = str | Path | Iterable[Mapping[str, object]]


def arrivals_from(sources: Sequence[Source], reading: Reading | None = None) -> Iterator[Arrival]:
    streams = [
        read_files([source], reading) if isinstance(source, str | Path) else _from_mappings(source)
        for source in sources
    ]
    return chain.from_iterable(streams)


def _from_mappings(events: Iterable[Mapping[str, object]]) -> Iterator[Arrival]:
    listed = [events] if isinstance(events, Mapping) else events
    return (parse_fields(fields, "events", number) for number, fields in enumerate(listed, 1))
