"""A sheet of cells, and the limits on what is read."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

MOST_LINE_CHARACTERS = 1_000_000
MOST_CELL_CHARACTERS = 131_072  # the csv module's own limit; a spreadsheet's cell holds a quarter of it
MOST_COLUMNS = 1000
MOST_ROWS_ABOVE_THE_HEADINGS = 100

# A row's number as its editor shows it, and its cells.
Line = tuple[int, list[str]]


class Sheet(NamedTuple):
    """`lines` starts again from the top each time it is called."""

    source: str
    lines: Callable[[], Iterator[Line]]
    # In a workbook a cell keeps its column. In text, a stray separator moves the cells after it.
    delimited: bool
