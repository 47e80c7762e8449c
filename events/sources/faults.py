"""Gathering a sources file's faults, each with its line and key. The TOML reader keeps no line numbers."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from events.errors import FaultsError

# Tables by name and number, then keys: ("source", 0, "rule", 2, "fields", "amount").
Place = tuple[str | int, ...]
_HEADING = re.compile(r"\s*(\[\[?)([\w\s.\"'-]+)\]\]?\s*(#.*)?$")


class Faults:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._lines = path, text.split("\n")
        self._tables = list(_tables(self._lines))
        self.found: list[tuple[int, str]] = []

    def add(self, place: Place, reason: str) -> None:
        key = ".".join(part for part in place if isinstance(part, str))
        line = self._line(place)
        self.found.append((line, f"{self._path}, line {line}, key {key}: {reason}"))

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.add(place, str(error))

    def check_keys(self, place: Place, given: Collection[str], known: Collection[str]) -> None:
        for key in given:
            if key not in known:
                self.add((*place, key), f"is not a known key; {instead_of(key, known)}")

    def raise_any(self) -> None:
        if self.found:
            raise FaultsError(text for _, text in sorted(self.found, key=lambda each: each[0]))

    def _line(self, place: Place) -> int:
        """Of the key, or of the nearest thing that holds it."""
        within = [each for each in self._tables if each[0] == place[: len(each[0])]]
        table, start, end = max(within, key=lambda each: len(each[0]))
        line = start
        for key in place[len(table) :]:
            written = re.compile(rf"""(^|[\s{{,."']){re.escape(str(key))}["']?\s*[=.]""")
            lines = (at for at in range(line, end) if not self._lines[at].lstrip().startswith("#"))
            line = next((at for at in lines if written.search(self._lines[at])), line)
        return line + 1


def _tables(lines: Sequence[str]) -> Iterator[tuple[Place, int, int]]:
    """Each table's place, and the lines that it runs over."""
    counts: dict[Place, int] = {}
    table: Place = ()
    start = 0
    for number, line in enumerate(lines):
        if found := _HEADING.match(line):
            yield table, start, number
            names, table, start = [each.strip(" \t\"'") for each in found[2].split(".")], (), number
            for depth, name in enumerate(names, 1):
                table = (*table, name)
                if found[1] == "[[" and depth == len(names):
                    counts[table] = counts.get(table, -1) + 1
                table = (*table, counts[table]) if table in counts else table
    yield table, start, len(lines)


def instead_of(word: object, known: Collection[str]) -> str:
    close = get_close_matches(str(word), known, 1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"
