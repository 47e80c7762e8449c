"""A sheet of cells, and the limits on what is read."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from events.errors import LoanlifeError

MOST_LINE_CHARACTERS = 1_000_000
MOST_CELL_CHARACTERS = 131_072  # the csv module's own limit; a spreadsheet's cell holds a quarter of it
MOST_COLUMNS = 1000
MOST_ROWS_ABOVE_THE_HEADINGS = 100
MOST_EMPTY_ROWS = 1_100_000  # a spreadsheet may save all of its rows
# A packed file may grow to the larger of these two. Real exports grow 5 to 30 times.
_ALWAYS_UNPACKED_BYTES, _MOST_PACKING_RATIO = 16 << 20, 200

# A row's number as its editor shows it, and its cells.
Line = tuple[int, list[str]]


class Sheet(NamedTuple):
    """`lines` starts again from the top each time it is called."""

    source: str
    lines: Callable[[], Iterator[Line]]
    # In a workbook a cell keeps its column. In text, a stray separator moves the cells after it.
    delimited: bool
    from_1904: bool = False  # the workbook's date system


def most_unpacked(packed_bytes: int) -> int:
    return max(_ALWAYS_UNPACKED_BYTES, _MOST_PACKING_RATIO * packed_bytes)


def too_wide(source: str, line: int) -> LoanlifeError:
    limits = f"{MOST_COLUMNS:,} columns, {MOST_LINE_CHARACTERS:,} characters a line"
    return LoanlifeError(
        f"{source}, line {line}: is over the limit of {limits} or {MOST_CELL_CHARACTERS:,} a cell"
    )


class Room:
    """What one file's cells may come to, in formats where a few bytes can stand for many."""

    def __init__(self, file_bytes: int) -> None:
        self._left = most_unpacked(file_bytes)

    def checked(self, lines: Iterable[Line], source: str) -> Iterator[Line]:
        """Without the empty cells that end a row, or the empty rows that end the sheet."""
        last = 0
        for number, cells in lines:
            size = sum(map(len, cells))
            self._left -= size + 4 * (len(cells) + max(0, number - last) * bool(size))
            if self._left < 0:
                raise LoanlifeError(f"{source}: its cells unpack to a size over the limits; save it as CSV")
            while size and not cells[-1]:
                cells.pop()
            too_long = size > MOST_CELL_CHARACTERS and max(map(len, cells)) > MOST_CELL_CHARACTERS
            if size and (too_long or size > MOST_LINE_CHARACTERS or len(cells) > MOST_COLUMNS):
                raise too_wide(source, number)
            if size:
                yield from ((empty, []) for empty in range(last + 1, number))
                yield (last := number), cells


def kept(lines: Iterator[Line], source: str, path: Path, from_1904: bool = False) -> Sheet:
    """Parsed once into a temporary file, so that reading it again is quick and flat."""
    with path.open("wb") as file:
        while batch := list(islice(lines, 100)):
            pickle.dump(batch, file)
    return kept_at(path, source, from_1904)


def kept_at(path: Path, source: str, from_1904: bool) -> Sheet:
    return Sheet(source, partial(_stored, path), False, from_1904)


def _stored(path: Path) -> Iterator[Line]:
    with path.open("rb") as file:
        while file.peek(1):
            yield from pickle.load(file)


def text_lines(stream: IO[str], source: str) -> Iterator[str]:
    for number, text in enumerate(iter(partial(stream.readline, MOST_LINE_CHARACTERS + 1), ""), 1):
        if len(text) > MOST_LINE_CHARACTERS:
            raise too_wide(source, number)
        yield text
