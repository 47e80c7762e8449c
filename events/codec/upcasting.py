"""Reading a stored event as the release that stored it did. The log itself is never rewritten.

The log keeps each event as it was sent, with the fields that were then ignored. Those stay ignored for
ever, so a new optional field needs no new version. A change in what a known field means does: raise
`VERSION`, and add an upcaster from the one before.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from events.codec import version_1

VERSION = 2

Fields = dict[str, Any]
# A field's name, after those of the parts that hold it: ("terms", "method").
Path = tuple[str, ...]


class Stored(NamedTuple):
    """An event's columns of the log."""

    version: int
    ignored: str | None  # a JSON list of paths
    body: str


def newer_than_version_1(fields: Fields) -> Iterator[Path]:
    """The fields that version 1 would have ignored. It rejected a newer type of event whole."""
    known = version_1.FIELDS.get(str(fields.get("type")))
    for name, value in fields.items() if known else ():
        if name not in (known or ()):
            yield (name,)
        elif inner := version_1.PART_FIELDS.get(name):
            yield from dict.fromkeys(
                (name, each) for part in _parts(value) for each in part if each not in inner
            )


def without(fields: Fields, paths: Iterable[Path]) -> Fields:
    for name, *inner in paths:
        if not inner:
            fields = {key: value for key, value in fields.items() if key != name}
        elif parts := [without(part, [tuple(inner)]) for part in _parts(fields.get(name))]:
            fields = fields | {name: parts if isinstance(fields[name], list) else parts[0]}
    return fields


def _parts(value: object) -> list[Fields]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _from_version_1(fields: Fields) -> Fields:
    """It kept no list of the fields that it ignored."""
    return without(fields, list(newer_than_version_1(fields)))


_UPCASTERS: dict[int, Callable[[Fields], Fields]] = {1: _from_version_1}


def upcast(fields: Fields, version: int, ignored: str | None) -> Fields:
    fields = without(fields, map(tuple, json.loads(ignored or "[]")))
    for each in range(version, VERSION):
        fields = _UPCASTERS[each](fields)
    return fields
